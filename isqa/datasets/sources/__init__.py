"""The sources of a study's data: the catalogue, downloads and generators."""
