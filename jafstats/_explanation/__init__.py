"""Why a rule assigns as it does."""
