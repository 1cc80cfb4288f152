"""Reading data files: `read_data`."""
