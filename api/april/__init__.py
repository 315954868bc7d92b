"""April Web API 2.0: face aging. docs/april-api.md is the reference."""
