# Put both secrets in a file named .env beside this one (see docs/deployment.md), then: docker compose up --build -d
services:
  glucast:
    build: .
    environment:
      GLUCAST_DATABASE_URL: postgresql://glucast@database/glucast
      # Apart from the URL, so that any character may be in it.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      GLUCAST_ADMIN_TOKEN: ${GLUCAST_ADMIN_TOKEN:?set GLUCAST_ADMIN_TOKEN in .env}
    ports:
      # This machine only: a TLS proxy belongs in front.
      - 127.0.0.1:8000:8000
    depends_on:
      database:
        condition: service_healthy
    stop_grace_period: 70s
    restart: unless-stopped

  database:
    image: postgres:16
    environment:
      POSTGRES_USER: glucast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the image opens only once its first set-up is over.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "glucast"]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  database:
