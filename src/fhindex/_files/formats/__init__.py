"""Opening a file by its format, which gives text, arrays or JSON values."""
