"""Computing rows, in processes that a method can hang or crash without harm to the study."""
