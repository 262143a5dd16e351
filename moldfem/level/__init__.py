"""The level stage: finds the steel level from columns of closely spaced sensors."""
