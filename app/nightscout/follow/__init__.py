"""`glucast follow`: reads a Nightscout site, and uploads to the service as any other uploader would."""
