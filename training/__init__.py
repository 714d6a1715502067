"""Offline work: fitting methods, exporting them to ONNX, and reporting on them."""
