"""What the plans that are compared are called."""

CHOSEN, SEARCHED, PRESENT = "Chosen plan", "Searched plan", "Present plan"
BY_STOCK, BY_CATCH, BY_INFORMATION = "By stock size", "By catch", "By information"
EVEN, ONE_SITE = "Even spread", "One site"
TAKEN = CHOSEN, SEARCHED, PRESENT, BY_STOCK, BY_CATCH, BY_INFORMATION, EVEN, ONE_SITE


def scaled_name(name: str) -> str:
    return f"{name}, scaled"
