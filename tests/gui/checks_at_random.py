"""Seeded random sequences of all that an analyst does."""

import numpy as np
from user import (
    LEFT,
    PLAIN,
    RIGHT,
    SHIFT,
    add_column,
    canvas,
    click,
    contents,
    decided,
    delete_column,
    disc,
    draw,
    editing,
    keys,
    live_mask,
    mark_in_the_form,
    on_disk,
    panel,
    pixel_in,
    press,
    project,
    reopen,
    result,
    save,
    saved_mask,
    set_values,
    show_all,
    slide,
    start,
    turn_to,
)


class Analyst:
    """Works at random, and keeps a plain list of the decisions and of the results left behind."""

    def __init__(self, seed):
        self.rng, self.columns = np.random.default_rng(seed), []
        self.kept, self.cleared, self.left = {}, [], {}

    def pick(self):
        return on_disk(result())[self.rng.integers(result().featureCount())]

    def decide(self, polygon):
        self.kept |= decided(result(), [result().getFeature(polygon.id())["poly_id"]])

    def click(self, modifier=PLAIN):
        turn_to(panel().teach)
        show_all()
        click(self.rng.integers(20, 236, 2), (LEFT, RIGHT)[self.rng.integers(2)], modifier)

    def shift(self):
        self.click(SHIFT)

    def unclick(self):
        turn_to(panel().teach)
        keys("u")

    def slide(self):
        slide(int(self.rng.integers(5, 10)) * 10)

    def answer(self):
        turn_to(panel().review)
        if (polygon := panel().review.queue.current()) is not None:
            canvas.setFocus()
            keys(self.rng.choice(["y", "n", "nuy"]))
            self.decide(polygon)

    def form(self):
        polygon = self.pick()
        mark_in_the_form(result(), polygon.id(), str(self.rng.choice(["accepted", "rejected"])))
        self.decide(polygon)

    def learn(self):
        turn_to(panel().review)
        press(panel().review.learn)

    def draw(self):
        self.decide(draw(result(), disc(self.rng.integers(20, 236, 2))))

    def reshape(self):
        polygon = self.pick()
        self.cleared.append(polygon.geometry())
        with editing(result()):
            result().changeGeometry(polygon.id(), disc(pixel_in(polygon), self.rng.uniform(4, 9)))
        self.decide(polygon)

    def delete(self):
        polygon = self.pick()
        self.cleared.append(polygon.geometry())
        self.kept.pop(polygon["poly_id"], None)
        with editing(result()):
            result().deleteFeature(polygon.id())

    def regret(self):
        with editing(result()):
            result().beginEditCommand("delete")
            result().deleteFeature(self.pick().id())
            result().endEditCommand()
            result().undoStack().undo()

    def column(self):
        if len(self.columns) == 2:
            delete_column(result(), self.columns.pop(0))
        else:
            self.columns.append(f"mine_{self.rng.integers(10**6)}")
            add_column(result(), self.columns[-1])

    def value(self):
        polygon, field = self.pick(), (self.columns or ["score"])[-1]
        set_values(result(), field, {polygon.id(): self.rng.random()})

    def save(self):
        source, earlier = result().source(), contents(result().source())
        values = self.values()
        if save().source() != source:
            self.left[source] = earlier
        else:  # It was replaced, which is allowed only if it was as it had been saved.
            assert earlier == self.as_saved
        self.as_saved = contents(result().source())
        assert self.values() == values
        proposed = [one.geometry() for one in on_disk(result()) if one["poly_id"] not in self.kept]
        assert sum(a.intersection(b).area() for a in proposed for b in self.cleared) < 1e-3
        np.testing.assert_array_equal(live_mask(), saved_mask())

    def values(self):
        polygons = (one for one in on_disk(result()) if one["poly_id"] in self.kept)
        return {one["poly_id"]: [repr(one[name]) for name in self.columns] for one in polygons}

    def reopen(self):
        reopen()
        start()

    def crash(self):
        reopen(saved=False)
        start()

    def work(self):
        project.write()
        start()
        self.as_saved = contents(save().source())
        actions = (
            "click shift unclick slide answer answer form learn draw reshape delete regret column "
            "column value value save save save reopen crash"
        )
        for action in [*self.rng.permutation(actions.split() * 2), "save"]:
            getattr(self, action)()
            assert decided(result(), self.kept) == self.kept, action
            assert {source: contents(source) for source in self.left} == self.left, action
        assert len(self.kept) > 4 and len(self.left) > 3


def check_no_sequence_of_work_harms_a_result_or_loses_a_decision():
    Analyst(1).work()


def check_nor_does_a_second_sequence():
    Analyst(2).work()
