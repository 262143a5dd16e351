"""State that all stages share: signal names, format guesses, user overrides and the summary."""
