/* A deadline for the next sample, from the size of the state in an invariant set. */

static void rt_deadlines_react(const rt_deadlines *t, rt_stateless *s, rt_call *c) {
    const int m = t->inputs, n = t->k_count / m;
    rt_real square = 0;
    int passed = 0;
    (void)s;
    if (!rt_is_polled(c)) return;
    for (int row = 0; row < t->gauge_count / (2 * n); row++) {
        const rt_real *column = t->gauge + row / 4 * 8 * n + row % 4;
        rt_real re = 0, im = 0;
        for (int j = 0; j < n; j++) {
            re += column[8 * j] * c->y[j];
            im += column[8 * j + 4] * c->y[j];
        }
        if (!(square > re * re + im * im)) square = re * re + im * im;
    }
    while (passed < t->squares_count && square <= t->squares[passed]) passed++;
    rt_feedback(t->k, c->y, n, c->reals, m);
    rt_reply(c, c->reals, m, c->taken + (passed + 1) * t->step);
}
