"""The keys and types of the JSON documents that chestspot writes, so that mypy checks them."""
