"""From text to cells: separators, headers, sheets, numbers and dates."""
