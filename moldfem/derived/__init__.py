"""The values that follow from an estimated flux: temperatures, checks and the heat balance."""
