/* The updates of a nominal loop that waits while its plan's cost falls enough, and lengthens its
 * horizon where no wait passes. */

/* The memory of the nominal controller. */
typedef struct {
    rt_real *path; /* The nominal state after each step of the last wait. */
    rt_real *plan, *trial; /* The plan, and that of a longer horizon until that is taken up. */
    rt_real *first; /* The state of the first update. */
    rt_real *scratch, *solver, *excess;
    rt_real *block; /* The tables of a horizon longer than the first. */
    int *indices;
} rt_desk;

/* The time to the next update, its cost, and the cost from there of the shifted plan. */
typedef struct {
    int steps;
    rt_real cost, bound;
    bool passed;
} rt_relaxed_wait;

static int rt_relaxed_longest_horizon(const rt_relaxed *t) {
    return t->growth ? t->growth->gains_count / (t->states * t->planner.inputs) : t->planner.steps;
}

static rt_desk rt_relaxed_desk(const rt_relaxed *t, rt_call *c) {
    const int n = t->states, m = t->planner.inputs, horizon = rt_relaxed_longest_horizon(t);
    rt_desk d;
    d.path = rt_take(c, n * t->longest);
    d.plan = rt_take(c, m * horizon);
    d.trial = rt_take(c, t->growth ? m * horizon : 0);
    d.first = rt_take(c, n);
    d.scratch = rt_take(c, 2 * (n + m + horizon) + 1);
    d.solver = rt_take(c, rt_solver_len(m * horizon));
    d.excess = rt_take(c, t->growth ? t->growth->bounds_count * horizon : t->planner.bounds_count);
    d.block = rt_take(c, t->growth ? rt_growth_len(t->growth, n, m, horizon) : 0);
    d.indices = rt_take_wholes(c, m * horizon);
    return d;
}

/* Writes the nominal input at a step after the update. */
static void rt_relaxed_input(const rt_relaxed *t, const rt_real *plan, int step, rt_real *u) {
    const int m = t->planner.inputs;
    if (t->playing == RT_PLAYING_ZERO && step > 0) {
        rt_fill(u, 0, m);
    } else {
        rt_copy(u, plan + (t->playing == RT_PLAYING_PLAN ? step * m : 0), m);
    }
}

/* Writes the cost of the best plan of a horizon from x, and returns whether there is one. The plan
 * of a horizon longer than the current one is a trial. */
static bool rt_relaxed_value(const rt_relaxed *t, int horizon, const rt_real *x, rt_ledger *ledger,
                             const rt_desk *d, rt_real *value) {
    const int n = t->states, m = t->planner.inputs, added = horizon - t->planner.steps;
    const rt_planner planner =
        added > 0 ? rt_growth_planner(t->growth, n, m, horizon, d->block) : t->planner;
    rt_plans plans = {.result = added > ledger->added ? d->trial : d->plan, .scratch = d->excess};
    rt_real norm;
    if (ledger->loaded != horizon) {
        ledger->loaded = horizon;
        rt_fill(d->solver, 0, rt_solver_len(m * horizon));
        if (added > 0) rt_growth_fill(t->growth, t->map, n, m, horizon, d->block, d->scratch);
    }
    plans.solver = rt_solver_in(d->solver, d->indices, m * horizon);
    norm = rt_planner_solve(&planner, x, NULL, &plans);
    if (norm >= 0) *value = norm + rt_quadratic(t->values + added * n * n, x, n);
    return norm >= 0;
}

/* The first step at which the nominal state has drifted too far from the sample, up to longest. */
static int rt_relaxed_strays(const rt_relaxed *t, const rt_real *x, const rt_real *sample,
                             int longest, const rt_desk *d) {
    const int n = t->states, m = t->planner.inputs;
    rt_real *joint = d->scratch, *state = joint + n + m;
    rt_copy(state, x, n);
    for (int step = 1; step < longest; step++) {
        rt_copy(joint, state, n);
        rt_relaxed_input(t, d->plan, step - 1, joint + n);
        rt_multiply(t->map, joint, n + m, state, n);
        for (int j = 0; j < n; j++) {
            if (rt_abs(sample[j] - state[j]) > t->drift[j]) return step;
        }
    }
    return longest;
}

/* Whether a state keeps its limits. It may pass one by a little, as a plan that rides it does. */
static bool rt_relaxed_keeps(const rt_relaxed *t, const rt_real *x) {
    bool all = true;
    for (int j = 0; j < t->states; j++) all = all && rt_abs(x[j]) < t->radius;
    for (int row = 0; !all && row < t->bounds_count; row++) {
        const rt_real bound = t->bounds[row] + RT_REAL(1e-8) * rt_abs(t->bounds[row]);
        if (!(rt_dot(t->rows + row * t->states, x, t->states) <= bound)) return false;
    }
    return true;
}

/* Sums the costs along a wait and the padded plan, and returns the steps that keep the limits. */
static int rt_relaxed_follow(const rt_relaxed *t, const rt_real *x, int horizon, int wait,
                             const rt_desk *d, rt_real *sums) {
    const int n = t->states, m = t->planner.inputs;
    rt_real *joint = d->scratch, *next = joint + n + m;
    int admissible = 0;
    rt_copy(joint, x, n);
    sums[0] = 0;
    for (int step = 0; step < wait + horizon; step++) {
        if (step < wait) {
            rt_relaxed_input(t, d->plan, step, joint + n);
        } else {
            for (int i = 0; i < m; i++) joint[n + i] = step < horizon ? d->plan[step * m + i] : 0;
        }
        if (t->weight_count == n + m) {
            for (int j = 0; j < n + m; j++) next[j] = joint[j] * joint[j];
            sums[step + 1] = sums[step] + rt_dot(t->weight, next, n + m);
        } else {
            sums[step + 1] = sums[step] + rt_quadratic(t->weight, joint, n + m);
        }
        rt_multiply(t->map, joint, n + m, next, n);
        rt_copy(joint, next, n);
        if (step < wait) rt_copy(d->path + step * n, next, n);
        if (admissible == step && rt_relaxed_keeps(t, joint)) admissible++;
    }
    return admissible;
}

/* The longest admissible wait with alpha cost + bound <= allowed. If none passes it is one step. */
static rt_relaxed_wait rt_relaxed_decide(const rt_relaxed *t, const rt_real *x, int horizon,
                                         int longest, rt_real allowed, const rt_desk *d) {
    rt_real *sums = d->scratch + 2 * (t->states + t->planner.inputs);
    rt_relaxed_wait wait = {.steps = longest};
    for (int admissible = 0;; wait.steps--) {
        /* When the plan is played, every wait follows the same path. */
        if (wait.steps == longest || t->playing != RT_PLAYING_PLAN) {
            admissible = rt_relaxed_follow(t, x, horizon, wait.steps, d, sums);
        }
        wait.cost = sums[wait.steps];
        wait.bound = sums[wait.steps + horizon] - sums[wait.steps];
        /* Values near underflow have lost their digits. */
        wait.passed = admissible >= wait.steps + horizon &&
                      t->alpha * wait.cost + wait.bound <= allowed + RT_TOLERANCE(1e-250, 1e-30);
        if (wait.passed || wait.steps <= 1) return wait;
    }
}

/* Adds a step to the horizon, and with it raises the budget to the new value at the first state. */
static bool rt_relaxed_lengthen(const rt_relaxed *t, const rt_real *x, rt_ledger *ledger,
                                const rt_desk *d) {
    const int horizon = t->planner.steps + ledger->added + 1;
    rt_real budget = 0;
    if (horizon > rt_relaxed_longest_horizon(t)) return false;
    if (!rt_relaxed_value(t, horizon, d->first, ledger, d, &budget)) return false;
    if (!rt_relaxed_value(t, horizon, x, ledger, d, &ledger->value)) return false;
    rt_copy(d->plan, d->trial, t->planner.inputs * horizon);
    ledger->budget = budget;
    ledger->promised = ledger->value;
    ledger->added++;
    return true;
}

/* One update at the nominal state x. The wait has no steps if there is no plan. */
static rt_relaxed_wait rt_relaxed_update(const rt_relaxed *t, const rt_real *x,
                                         const rt_real *sample, rt_ledger *ledger,
                                         const rt_desk *d) {
    rt_relaxed_wait wait = {.steps = 0};
    const int current = t->planner.steps + ledger->added;
    if (!rt_relaxed_value(t, current, x, ledger, d, &ledger->value)) return wait;
    if (!ledger->is_open) {
        rt_copy(d->first, x, t->states);
        ledger->is_open = true;
        ledger->budget = ledger->promised = ledger->value;
        ledger->spent = 0;
    }
    do {
        const int horizon = t->planner.steps + ledger->added;
        const rt_real slack =
            t->slack ? t->alpha * ledger->spent + (ledger->promised - ledger->budget) : 0;
        int longest = t->longest < horizon ? t->longest : horizon - 1;
        if (t->drift) longest = rt_relaxed_strays(t, x, sample, longest, d);
        wait = rt_relaxed_decide(t, x, horizon, longest, ledger->value - slack, d);
    } while (!wait.passed && rt_relaxed_lengthen(t, x, ledger, d));
    ledger->spent += wait.cost;
    ledger->promised = wait.bound;
    return wait;
}
