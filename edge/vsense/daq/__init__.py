"""Where samples come from. Start reading at `protocol`; `kinds` lists the converters."""
