"""The only state: tables, connections and migrations, for PostgreSQL and SQLite alike."""
