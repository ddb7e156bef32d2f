"""Tables, figures and the report, from saved measurements. Nothing here aligns an image."""
