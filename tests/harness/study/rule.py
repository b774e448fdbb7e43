class Few:
    def __init__(self, count):
        self.count = count

    def satisfied(self, candidate, context):
        return candidate.iterations >= self.count
