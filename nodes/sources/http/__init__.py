"""Files and radio over HTTP. Only `session` imports aiohttp, and it is loaded on first use."""
