"""What every text format is made of: lines, cells and numbers."""
