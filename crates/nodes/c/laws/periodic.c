/* Periodic sampling. */

static void rt_clock_react(const rt_clock *t, rt_turns *turns, rt_call *c) {
    if (c->event != RT_READING) return;
    if (turns->has_read || t->sends_at_start) rt_send_reading(c, t->channel ? *t->channel : -1);
    if (turns->has_read || t->first == 0) turns->count += 1;
    turns->has_read = true;
    c->action->sensor_at = t->first + turns->count * t->period;
}

static void rt_delayed_react(const rt_delayed *t, rt_stateless *s, rt_call *c) {
    const int size = t->commands, width = t->gain_count / size, m = t->k_count / size;
    rt_real *past = rt_take(c, width), *command = rt_take(c, size), *u = rt_take(c, m);
    (void)s;
    if (c->event == RT_SAMPLE) {
        rt_copy(past, c->y, t->states);
        rt_feedback(t->gain, past, width, command, size);
    }
    if (c->event == RT_MISSED && t->zeroes) rt_fill(command, 0, size);
    if (c->event != RT_TIMER && width - t->states >= size) {
        rt_copy(past + t->states, past + t->states + size, width - t->states - size);
        rt_copy(past + width - size, command, size);
    }
    if (c->event == RT_MISSED) return;
    if (m == 0) {
        rt_send_input(c, command, size, -1);
        return;
    }
    rt_predict(t->k, t->transition, command, size, u, m, rt_take(c, size));
    rt_apply(c, u, m);
    c->action->controller_at = c->now + 1;
}

static void rt_receding_react(const rt_receding *t, rt_age *age, rt_call *c) {
    const rt_planner *planner = &t->planner;
    const int size = planner->inputs, m = t->lower_count;
    rt_plans plans = rt_planner_plans(planner, c);
    if (c->event != RT_SAMPLE) {
        age->missed += age->missed < planner->steps;
        return;
    }
    if (rt_planner_solve(planner, c->y, NULL, &plans) >= 0) {
        age->is_planned = true;
    } else {
        int step = rt_planner_fall_back(planner, &age->is_planned, age->missed + 1, &plans, c);
        for (; step < planner->steps; step++) {
            rt_real *u = plans.result + step * size;
            rt_feedback(t->gain, c->y, t->gain_count / size, u, size);
            for (int i = 0; i < size; i++)
                u[i] = rt_min(rt_max(u[i], t->lower[i % m]), t->upper[i % m]);
        }
    }
    age->missed = 0;
    rt_send_input(c, plans.result, size, -1);
}

/* For a sensor that sends inputs: the held one, which the one before it follows. After a loss that
 * one is held again. */
static rt_real *rt_held_input(rt_call *c, int m) {
    rt_real *held = rt_take(c, 2 * m);
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) rt_copy(held, held + m, m);
    return held;
}

static rt_time rt_clock_next(const rt_clock *t, const rt_turns *turns) {
    return rt_snap(t->first + turns->count * t->period);
}

/* Whether its turn has come. If so, the held input is sent, once the caller has replaced it. */
static bool rt_clock_sends(const rt_clock *t, rt_turns *turns, rt_real *held, int m, rt_call *c) {
    if (c->now < rt_clock_next(t, turns)) return false;
    rt_copy(held + m, held, m);
    rt_send_input(c, held, m, t->channel ? *t->channel : -1);
    turns->count += 1;
    return true;
}

static void rt_filter_clock_react(const rt_filter_clock *t, rt_turns *turns, rt_call *c) {
    const int n = t->filter.states, m = t->filter.inputs;
    rt_real *held = rt_held_input(c, m);
    const rt_real *deviation;
    if (c->event != RT_READING) return;
    deviation = rt_filter_observe(&t->filter, !turns->has_read, held, c);
    turns->has_read = true;
    if (rt_clock_sends(&t->clock, turns, held, m, c)) {
        rt_feedback(t->gain, deviation, n, held, m);
        rt_add_scaled(held, 1, deviation + n, m);
    }
    c->action->sensor_at = c->now + 1;
}

static void rt_pid_clock_react(const rt_pid_clock *t, rt_turns *turns, rt_call *c) {
    const int m = t->pid.inputs;
    rt_real *held = rt_held_input(c, m);
    const rt_real *signals;
    if (c->event != RT_READING) return;
    signals = rt_pid_step(&t->pid, held, c);
    if (rt_clock_sends(&t->clock, turns, held, m, c)) rt_copy(held, signals + t->pid.width, m);
    c->action->sensor_at = c->now + 1;
}

static void rt_formula_clock_react(const rt_formula_clock *t, rt_turns *turns, rt_call *c) {
    const int m = t->formulas.inputs;
    const rt_time elapsed = turns->count > 0 ? t->clock.period : 0;
    rt_real *held = rt_held_input(c, m);
    if (c->event != RT_READING) return;
    if (rt_clock_sends(&t->clock, turns, held, m, c)) {
        rt_copy(held, rt_formulas_command(&t->formulas, elapsed, NULL, c), m);
    }
    c->action->sensor_at = rt_clock_next(&t->clock, turns);
}
