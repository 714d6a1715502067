"""The subject: records, units, histories, file formats and clinical metrics."""
