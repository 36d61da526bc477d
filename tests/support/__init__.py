"""What the tests share. Nothing here imports conagg's private modules."""
