/* A programme solved at each sample, with the last plan to fall back on. */

/* A planner's memory. The result is that of the last solve that succeeded. */
typedef struct {
    rt_real *result, *scratch;
    rt_solver solver;
} rt_plans;

static rt_plans rt_planner_plans(const rt_planner *t, rt_call *c) {
    rt_plans plans;
    rt_real *reals;
    plans.result = rt_take(c, t->correction_count / t->variables);
    reals = rt_take(c, rt_solver_len(t->variables));
    plans.solver = rt_solver_in(reals, rt_take_wholes(c, t->variables), t->variables);
    plans.scratch = rt_take(c, t->bounds_count);
    return plans;
}

/* The length of the solver's point without its last zeros, in whole blocks of four. */
static int rt_solver_used(const rt_solver *s) {
    int used = s->n;
    while (used > 0 && s->x[used - 1] == 0) used--;
    used = (used + 3) / 4 * 4;
    return used < s->n ? used : s->n;
}

/* Replaces active rows that no longer fit. As time passes, the limits that a plan meets come nearer
 * its start. So the row most violated at the origin is taken for the next active one, and all are
 * moved as far. A wrong guess costs only time. */
static void rt_solver_move_rows(rt_solver *s, const rt_real *g, const rt_real *h, int rows) {
    const int count = s->count;
    int worst = 0, offset = -1;
    rt_real least = 0;
    for (int row = 0; row < rows; row++) {
        if (h[row] < least) least = h[worst = row];
    }
    for (int i = 0; i < count; i++) {
        if (s->rows[i] >= worst && (offset < 0 || s->rows[i] - worst < offset))
            offset = s->rows[i] - worst;
    }
    if (offset != 0) rt_active_reset(s);
    for (int i = 0; offset > 0 && i < count; i++) {
        const int row = s->rows[i] - offset;
        const rt_real square = row < 0 ? 0 : rt_active_project(s, g + row * s->n);
        if (square > RT_TOLERANCE(1e-8, 1e-4)) rt_active_add(s, row, 0, square);
    }
    if (offset > 0) s->iterations += s->count;
}

/* The point of least norm within rows of unit length, from the rows that were last active. */
static int rt_solver_resume(rt_solver *s, const rt_real *g, const rt_real *h, int rows) {
    const int n = s->n;
    int pulling = 0, status = RT_SOLVED;
    bool unlimited = true;
    s->iterations = 0;
    for (int row = 0; row < rows; row++) unlimited = unlimited && h[row] >= 0;
    /* After many updates, rounding may have built up. */
    if (unlimited || s->kept[1] > (rt_real)(200 + 20 * n)) rt_active_reset(s);
    rt_active_meet(s, h);
    for (int i = 0; i < s->count; i++) pulling += s->multipliers[i] < 0;
    if (2 * pulling > s->count) {
        rt_solver_move_rows(s, g, h, rows);
        rt_active_meet(s, h);
    }
    /* Releasing the rows that now pull leaves a point from which the dual method can go on. */
    while (s->count > 0) {
        int worst = 0;
        for (int i = 1; i < s->count; i++) {
            if (s->multipliers[i] < s->multipliers[worst]) worst = i;
        }
        if (!(s->multipliers[worst] < 0)) break;
        rt_active_remove(s, worst);
        rt_active_meet(s, h);
        s->iterations++;
    }
    rt_fill(s->x, 0, n);
    rt_add_combined(s->q, s->image, s->count, s->x, n);
    for (int i = 0; i < n; i++) s->x[i] = 0 - s->x[i];
    while (!unlimited && status == RT_SOLVED) {
        const int used = rt_solver_used(s);
        const rt_real norm = rt_sqrt(rt_dot(s->x, s->x, used));
        rt_real farthest = RT_FEASIBILITY * norm;
        int found = -1;
        for (int row = 0; row < rows; row++) {
            /* No row farther from the origin than the point can be violated. */
            const rt_real excess = h[row] < norm ? rt_dot(s->x, g + row * n, used) - h[row] : 0;
            if (excess > farthest && !rt_is_active(s, row)) {
                found = row;
                farthest = excess;
            }
        }
        if (found < 0) return isfinite(norm) ? RT_SOLVED : RT_FAILED;
        status = rt_solver_enforce(s, found, g + found * n, h[found], rt_iteration_bound(n, rows));
    }
    return status;
}

/* Solves the programme, warm from its last solve, and returns |y|^2. A failure gives a negative
 * number and leaves the result as it was. `bounds` is null for the planner's own. */
static rt_real rt_planner_solve(const rt_planner *t, const rt_real *p, const rt_real *bounds,
                                rt_plans *plans) {
    const int results = t->correction_count / t->variables, parameters = t->free_count / results;
    const int rows = t->bounds_count;
    rt_solver *s = &plans->solver;
    if (!isfinite(rt_dot(p, p, parameters))) return -1;
    if (!bounds && rt_largest(p, parameters) < t->radius) {
        rt_solver_start(s);
    } else {
        const bool warm = s->count > 0;
        rt_copy(plans->scratch, bounds ? bounds : t->bounds, rows);
        if (rows > 0) rt_add_combined(t->shift, p, parameters, plans->scratch, rows);
        if (rt_solver_resume(s, t->rows, plans->scratch, rows) != RT_SOLVED) {
            if (!warm) return -1;
            rt_active_reset(s);
            if (rt_solver_resume(s, t->rows, plans->scratch, rows) != RT_SOLVED) return -1;
        }
    }
    rt_multiply(t->free, p, parameters, plans->result, results);
    rt_add_combined(t->correction, s->x, rt_solver_used(s), plans->result, results);
    return rt_dot(s->x, s->x, s->n);
}

/* After a failure: says so, and drops the steps that were played from the last plan, if there is
 * one. Returns the first step that this leaves open. */
static int rt_planner_fall_back(const rt_planner *t, bool *is_planned, int elapsed, rt_plans *plans,
                                rt_call *c) {
    const int played = *is_planned && elapsed < t->steps ? elapsed : t->steps;
    c->status |= RT_OUTSIDE;
    *is_planned = played < t->steps;
    rt_copy(plans->result, plans->result + played * t->inputs, (t->steps - played) * t->inputs);
    return t->steps - played;
}
