"""Where a study's data comes from: the catalogue, downloads and generators."""
