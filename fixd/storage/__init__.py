"""What the daemon keeps on disk, and reading it back."""
