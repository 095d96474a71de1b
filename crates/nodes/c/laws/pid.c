/* PID controllers at their sensors. */

/* Moves on to this tick. Returns the signals, which the input follows. */
static const rt_real *rt_pid_step(const rt_pid *t, const rt_real *held, rt_call *c) {
    const int states = t->next_count / t->width, count = t->sensors_count / 2;
    const int phase = rt_phase(c->now, t->cycle), given = c->loops[c->member].setpoints;
    rt_real *signals = rt_take(c, t->width + t->inputs), *scratch = rt_take(c, states);
    rt_real *last = signals + states, *before = last + count, *setpoints = before + count;
    rt_copy(signals + t->width - t->inputs, held, t->inputs);
    rt_multiply(t->next, signals, t->width, scratch, states);
    rt_copy(signals, scratch, states);
    for (int i = 0; i < count; i++) {
        if (phase % t->sensors[2 * i + 1] != 0) continue;
        before[i] = last[i];
        last[i] = c->y[t->sensors[2 * i]];
    }
    rt_copy(setpoints + t->setpoints, setpoints, t->setpoints);
    rt_copy(setpoints, c->setpoint, given);
    rt_multiply(t->output, signals, t->width, signals + t->width, t->inputs);
    return signals;
}

static void rt_pid_trigger_react(const rt_pid_trigger *t, rt_last_input *last, rt_call *c) {
    const int m = t->pid.inputs, width = t->pid.width;
    rt_real *held = rt_held_input(c, m), *gap = rt_take(c, m), error, allowed;
    const rt_real *signals, *u;
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) last->is_known = false;
    if (c->event != RT_READING) return;
    signals = rt_pid_step(&t->pid, held, c);
    u = signals + width;
    for (int i = 0; i < m; i++) gap[i] = u[i] - held[i];
    error = rt_quadratic(t->weight, gap, m);
    for (int i = 0; i < m; i++) gap[i] = u[i] - rt_dot(signals, t->steady + i * width, width);
    allowed = t->sigma * rt_quadratic(t->weight, gap, m) + t->floor * t->floor;
    if (!last->is_known || t->always || error > allowed) {
        rt_copy(held + m, held, m);
        rt_copy(held, u, m);
        rt_send_input(c, held, m, -1);
    }
    last->is_known = true;
    c->action->sensor_at = c->now + 1;
}
