/* A controller that plans, and answers its sensor with the intervals of the errors that the plan
 * can absorb. */

static void rt_interval_watch_react(const rt_interval_watch *t, rt_last_plan *last, rt_call *c) {
    const int n = t->states, step = rt_ticks(c->now - last->taken);
    if (c->event == RT_ANSWER) {
        rt_copy(c->reals, c->y, 2 * n * t->steps);
        last->taken = c->taken;
        last->holds = true;
    }
    if (c->event != RT_READING) return;
    last->holds = last->holds && step >= 1 && step <= t->steps;
    for (int j = 0; last->holds && j < n; j++) {
        const rt_real *ends = c->reals + (step - 1) * 2 * n;
        last->holds = ends[n + j] <= c->y[j] && c->y[j] <= ends[j];
    }
    if (!last->holds) rt_send_reading(c, -1);
    c->action->sensor_at = c->now + 1;
}

/* Writes the sides of a box around the origin within rows e <= slack: how far it reaches up in each
 * coordinate, and then how far down. The box lies inside even if a search for it fails. */
static void rt_inscribe(rt_box_shape shape, const rt_real *rows, const rt_real *slack, int count,
                        rt_real *sides, int n, rt_real *reals, int *indices) {
    const int width = 2 * n;
    rt_real *reach = reals, *loads = reach + width, *rest = loads + width * count, worst;
    const int kept = rt_box_measure(rows, slack, count, reach, n, loads);
    rt_fill(sides, kept > 0 ? 1 : 0, width);
    if (kept == 0) return;
    if (shape == RT_BOX_SHAPE_SCALED_WIDTHS) {
        rt_box_scaled(loads, kept, reach, sides, n, rest, indices);
    }
    if (shape == RT_BOX_SHAPE_SIDES) rt_box_by_sides(loads, kept, sides, width, rest);
    if (shape == RT_BOX_SHAPE_WIDTHS) rt_box_by_widths(loads, kept, reach, sides, n, rest);
    for (int k = 0; k < width; k++) sides[k] = sides[k] > 0 ? rt_min(sides[k], 1) : 0;
    worst = rt_box_load(loads, kept, sides, width, rest);
    for (int k = 0; k < width; k++) {
        sides[k] = worst > 0 ? rt_min(sides[k] / worst, 1) * reach[k] : 0;
    }
}

/* The gain's input, scaled into its limits. */
static void rt_boxing_pad(const rt_boxing *t, const rt_real *x, rt_real *u) {
    const int m = t->planner.inputs;
    rt_real excess = 1;
    rt_feedback(t->gain, x, t->states, u, m);
    for (int row = 0; row < t->input_bounds_count; row++) {
        excess = rt_max(excess, rt_dot(t->input_rows + row * m, u, m) / t->input_bounds[row]);
    }
    for (int i = 0; i < m; i++) u[i] /= excess;
}

static void rt_boxing_react(const rt_boxing *t, rt_last_plan *last, rt_call *c) {
    const int n = t->states, m = t->planner.inputs, steps = t->planner.steps;
    const int rows = t->bounds_count, count = t->shape ? 2 * n * (steps - 1) : 0;
    const int elapsed = rt_ticks(c->taken - last->taken);
    rt_real *sides = rt_take(c, count), *ends = rt_take(c, count);
    rt_real *slack = rt_take(c, t->shape ? rows : 0);
    rt_real *scratch = rt_take(c, t->shape ? rt_box_len(n, rows) : 0);
    rt_plans plans = rt_planner_plans(&t->planner, c);
    const rt_real *states = plans.result + steps * m, *values = states + steps * (2 * n + m);
    if (c->event != RT_SAMPLE) return;
    last->taken = c->taken;
    rt_send_input(c, plans.result, steps * m, -1);
    if (!(rt_planner_solve(&t->planner, c->y, NULL, &plans) >= 0)) {
        int step = rt_planner_fall_back(&t->planner, &last->holds, elapsed, &plans, c);
        for (; step < steps; step++) rt_boxing_pad(t, c->y, plans.result + step * m);
        return;
    }
    last->holds = true;
    c->action->answer = ends;
    c->action->answer_count = count;
    for (int step = 1; t->shape && step < steps; step++, sides += 2 * n, ends += 2 * n) {
        for (int row = 0; row < rows; row++) {
            slack[row] = rt_max(t->bounds[row] - values[step * (rows / steps) + row], 0);
        }
        rt_inscribe(*t->shape, t->errors, slack, rows, sides, n, scratch, c->wholes);
        for (int j = 0; j < n; j++) {
            ends[j] = states[step * n + j] + sides[j];
            ends[n + j] = states[step * n + j] - sides[n + j];
        }
    }
}
