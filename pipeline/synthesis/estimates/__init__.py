"""Quick, unchecked estimates of required measures, to guide a search. Nothing here may decide a verdict."""
