"""The results of SDKs, as objects and as the JSON that they save. No SDK is imported to read them."""
