"""Who gets what when arms cost money or run out."""
