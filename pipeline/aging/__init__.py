"""Face aging: fitting a face, and rendering it at another age. docs/aging.md has the method."""
