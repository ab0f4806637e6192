"""The search behind `locibook design`. It proposes; only the ordinary analysis decides."""
