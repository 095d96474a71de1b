/* Waits that keep a Lyapunov function below a filter of its own past. */

/* The logarithm of the factor by which V may rise, both lifted. */
static rt_real rt_ceiling_room(rt_real ceiling, rt_real v, rt_real lift) {
    return v + lift > 0 ? rt_log((ceiling + lift) / (v + lift)) : RT_LARGEST;
}

/* The wait after a sample at which the function is v. Above the top level it is that level's first.
 */
static rt_real rt_ceiling_decide(const rt_ceiling *t, bool first, rt_real v, rt_real *past) {
    const int top = t->levels_count - 1, count = t->bounds_count / 2 / t->levels_count;
    const rt_real *bounds;
    rt_real filtered = 0, ceiling, wait, decay;
    int level = 0;
    if (first) {
        const rt_real above = rt_max(rt_min(v, t->levels[top]) - t->ultimate, 0);
        rt_fill(past, t->past == RT_PAST_REFERENCE ? above : v, t->remembered);
    }
    for (int i = 0; i < t->remembered; i++) filtered += past[i];
    if (t->past == RT_PAST_MEAN) filtered = (v + filtered) / (rt_real)(t->remembered + 1);
    if (t->past == RT_PAST_REFERENCE) filtered += t->ultimate;
    ceiling = rt_max(rt_min(filtered, t->levels[top]), t->ultimate);
    while (level < top && t->levels[level] < rt_max(v, ceiling)) level++;
    bounds = t->bounds + 2 * level * count;
    wait = bounds[1];
    for (int i = count - 1; i > 0 && ceiling >= v; i--) {
        const rt_real rate = bounds[2 * i];
        rt_real allowed = bounds[2 * i + 1];
        if (allowed > wait && rate < t->rate) {
            const rt_real room = rt_ceiling_room(ceiling, v, t->push == 0 ? 0 : -t->push / rate);
            allowed = rt_min(allowed, room / (t->rate - rate));
        }
        if (allowed > wait) wait = allowed;
    }
    if (t->past == RT_PAST_MEAN && t->remembered > 0) {
        rt_copy(past, past + 1, t->remembered - 1);
        past[t->remembered - 1] = v;
    }
    if (t->past == RT_PAST_RECURSIVE) past[0] = t->kept * past[0] + t->fresh * v;
    decay = rt_exp(-t->rate * wait);
    for (int i = 0; i < t->remembered; i++) past[i] *= decay;
    return wait;
}

static void rt_ceiling_poll_react(const rt_ceiling_poll *t, rt_last_sample *last, rt_call *c) {
    const rt_formulas *formulas = &t->formulas;
    rt_real *past = rt_take(c, t->rule.remembered), v, wait;
    const rt_real *u, *state;
    if (!rt_is_polled(c)) return;
    u = rt_formulas_command(formulas, c->taken - last->taken, &state, c);
    v = rt_quadratic(t->rule.p, state, formulas->states + formulas->own);
    if (v > t->rule.levels[t->rule.levels_count - 1]) c->status |= RT_OUTSIDE;
    wait = rt_ceiling_decide(&t->rule, !last->exists, v, past);
    last->exists = true;
    last->taken = c->taken;
    rt_reply(c, u, formulas->inputs, c->taken + (rt_time)wait / formulas->tick);
}
