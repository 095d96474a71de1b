/* Feedback around a reference, silent for as long as a bound on the error allows. */

/* The least positive point of the grid at or above an error. */
static rt_real rt_following_rounded(const rt_following *t, rt_real error) {
    if (!(t->grid > 0)) return error;
    /* A point of the grid must stay where it is, whatever the division rounds to. */
    return rt_max(RT_MATH(ceil)(error / t->grid * RT_TOLERANCE(1 - 1e-14, 1 - 1e-6)), 1) * t->grid;
}

/* The longest wait that needs no more than the fewest transmissions; zero if the table has no plan.
 */
static int rt_following_wait(const rt_following *t, int step, rt_real error) {
    const int width = t->steps + 1, rows = t->allowed_count / width;
    rt_real bound = rt_following_rounded(t, t->closed * rt_following_rounded(t, error) + t->push);
    int low = 0, high = rows, wait = 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (bound <= t->allowed[middle * width + step + 1]) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    if (low == rows) return 0;
    for (; step + wait + 1 < width; wait++) {
        bound = rt_following_rounded(t, t->open * bound + t->push);
        if (bound > t->allowed[low * width + step + wait + 1]) break;
    }
    return wait;
}

static void rt_following_react(const rt_following *t, rt_stateless *s, rt_call *c) {
    const int m = t->inputs_count / t->steps, n = t->k_count / m,
              step = rt_phase(c->taken, t->steps);
    rt_real *plan = rt_take(c, t->longest * m), *error = rt_take(c, n);
    int wait;
    (void)s;
    if (!rt_is_polled(c)) return;
    rt_copy(error, c->y, n);
    rt_add_scaled(error, -1, t->states + step * n, n);
    rt_feedback(t->k, error, n, plan, m);
    rt_add_scaled(plan, 1, t->inputs + step * m, m);
    if (t->allowed_count > 0) {
        wait = rt_following_wait(t, step, rt_sqrt(rt_abs(rt_quadratic(t->p, error, n))));
    } else {
        const int next = rt_count_below(t->schedule, t->schedule_count, step + 1);
        wait = (next < t->schedule_count ? t->schedule[next] : t->steps) - step;
    }
    if (wait == 0) {
        c->status |= RT_OUTSIDE;
        wait = 1;
    }
    rt_copy(plan + m, t->inputs + (step + 1) * m, (wait - 1) * m);
    rt_reply(c, plan, wait * m, t->repeats || c->taken + wait < t->steps ? c->taken + wait : -1);
}
