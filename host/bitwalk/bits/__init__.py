"""The bit source, which bits feed which path, and the tables that turn bits into draws."""
