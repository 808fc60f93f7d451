"""The pooled forest: baseline, three drafts of the effects, their traits, and their weights."""
