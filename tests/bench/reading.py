"""Reading what a benchmark printed."""


def lines_of(page, table=0):
    """The lines of one of the page's tables, each as a dict."""
    text = [part for part in page.split("\n\n") if part.startswith("|")][table]
    header, _, *body = ([c.strip() for c in line.split("|")[1:-1]] for line in text.split("\n"))
    return [dict(zip(header, line, strict=True)) for line in body]
