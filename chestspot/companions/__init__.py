"""The four companion methods: their Python functions, input tables, files and plots."""
