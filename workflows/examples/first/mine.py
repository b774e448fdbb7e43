"""The study's own code. Editing it redoes only the runs that use it."""


class OldHessian:
    """A curvature: the Hessian, renewed `every` few iterations."""

    def __init__(self, every):
        self.every = every

    def matrix(self, point, context):
        if context.iteration % self.every == 0:
            context.state["H"] = point.hessian().matrix
        return context.state["H"]
