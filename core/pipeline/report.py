def report_page(*a):
    raise NotImplementedError
