ARG BASE=python:3.12-slim

FROM $BASE AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/glucast && /opt/glucast/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM $BASE
RUN useradd --uid 10001 --no-create-home glucast && install -d -o glucast -g glucast -m 700 /data
COPY --from=build /opt/glucast /opt/glucast
ENV PATH=/opt/glucast/bin:$PATH GLUCAST_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
CMD ["glucast", "serve", "--host", "0.0.0.0"]
