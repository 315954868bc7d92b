"""The Smilart Web API, under /api. docs/smilart-api.md says where Limen had to choose."""
