"""What the plans that are compared are called."""

CHOSEN, SEARCHED, PRESENT = "Chosen plan", "Searched plan", "Present plan"
BY_STOCK, BY_CATCH, BY_INFORMATION = "By stock size", "By catch", "By information"
EVEN, ONE_SITE, IN_BEST_MONTHS = "Even spread", "One site", "By stock size, best months"
TAKEN = CHOSEN, SEARCHED, PRESENT, BY_STOCK, IN_BEST_MONTHS, BY_CATCH, BY_INFORMATION, EVEN, ONE_SITE


def scaled_name(name: str) -> str:
    return f"{name}, scaled"
