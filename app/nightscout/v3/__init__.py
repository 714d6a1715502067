"""API v3, as far as AndroidAPS needs it. It takes uploads and serves nothing, since a loop doses from what it reads."""
