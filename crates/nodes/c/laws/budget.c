/* A running budget of cost, spent on long holds. */

static int rt_budget_scratch_len(const rt_budget *t) {
    return rt_packed_len(t->holds.states) + t->holds.states + t->holds.inputs;
}

/* How far u is from the input of an entry, weighted as regret is. From entry 0, that is the regret.
 */
static rt_real rt_budget_distance(const rt_budget *t, int entry, const rt_real *x, const rt_real *u,
                                  rt_real *gap) {
    rt_hold_input(&t->holds, entry, x, gap);
    for (int i = 0; i < t->holds.inputs; i++) gap[i] -= u[i];
    return rt_quadratic(t->s, gap, t->holds.inputs);
}

static rt_real rt_budget_price(const rt_budget *t, int entry, const rt_real *products) {
    return rt_max(rt_hold_form(&t->holds, entry, products), 0) + t->offsets[entry];
}

/* The entry of the longest wait that the budget allows. Writes its price. */
static int rt_budget_choose(const rt_budget *t, const rt_real *x, rt_real budget, rt_real *price,
                            rt_real *products) {
    const rt_real allowed = t->share * budget;
    int best = 0, low = 1, high = t->offsets_count;
    rt_monomials(x, t->holds.states, products);
    *price = t->offsets[0];
    if (!isfinite(rt_dot(x, x, t->holds.states))) return 0;
    for (; t->by_price && low < high; low++) {
        const rt_real paid = rt_budget_price(t, low, products);
        const rt_real per_tick = (allowed + paid) / (rt_real)(low + 1);
        if (paid <= budget && per_tick <= (allowed + *price) / (rt_real)(best + 1)) {
            best = low;
            *price = paid;
        }
    }
    /* A longer hold has more regret, but income can make it cheaper. Then the table is scanned. */
    while (low < high) {
        const int entry = t->income > 0 ? high - 1 : (low + high) / 2;
        const rt_real paid =
            t->offsets[entry] <= allowed ? rt_budget_price(t, entry, products) : RT_INFINITY;
        if (paid <= allowed) {
            best = entry;
            *price = paid;
            low = entry + 1;
        } else {
            high = entry;
        }
    }
    return best;
}

/* Settles a tick's regret, and returns whether the held input u was replaced. */
static bool rt_budget_test(const rt_budget *t, rt_account *account, const rt_real *x, rt_real *u,
                           rt_real *scratch) {
    const rt_real threshold = t->income + t->share * account->budget;
    const rt_real allowed = t->aim ? t->income + account->budget : threshold;
    rt_real price, regret = rt_budget_distance(t, 0, x, u, scratch);
    const bool keep = account->is_known && regret <= allowed &&
                      (!t->aim || rt_budget_distance(t, *t->aim, x, u, scratch) <= threshold);
    if (!keep) {
        const int entry =
            t->aim ? *t->aim : rt_budget_choose(t, x, account->budget, &price, scratch);
        rt_hold_input(&t->holds, entry, x, u);
        regret = rt_budget_distance(t, 0, x, u, scratch);
        if (regret > allowed) {
            rt_hold_input(&t->holds, 0, x, u);
            regret = 0;
        }
    }
    account->budget = (t->income + account->budget) - regret;
    account->is_known = true;
    return !keep;
}

/* Opens the budget at the first sample, and credits kicks at later ones. Returns the held input,
 * which the scratch space follows. */
static rt_real *rt_budget_observe(const rt_budget *t, rt_account *account, rt_call *c) {
    const int n = t->holds.states, m = t->holds.inputs;
    rt_real *last = rt_take(c, n), *held = rt_take(c, m);
    rt_real *next = rt_take(c, rt_budget_scratch_len(t));
    if (!account->is_open) {
        account->budget = t->slack * rt_max(rt_quadratic(t->p, c->y, n), 0);
    } else if (t->a_count > 0) {
        /* A sample later than twice the longest wait earns nothing, which bounds this loop. */
        const int ticks = rt_ticks(c->taken - account->taken);
        if (ticks <= 2 * t->offsets_count) {
            for (int tick = 0; tick < ticks; tick++) {
                rt_multiply(t->a, last, n, next, n);
                rt_multiply_add(t->b, held, m, next, n);
                rt_copy(last, next, n);
            }
            rt_add_scaled(last, -1, c->y, n);
            account->budget += t->slack * rt_max(rt_quadratic(t->p, last, n), 0);
        }
    }
    account->taken = c->taken;
    account->is_open = true;
    rt_copy(last, c->y, n);
    return held;
}

/* At a sensor: whether this is a reading, with the next due a tick later. */
static bool rt_account_reads(rt_account *account, rt_call *c) {
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) account->is_known = false;
    if (c->event == RT_READING) c->action->sensor_at = c->now + 1;
    return c->event == RT_READING;
}

static void rt_budget_poll_react(const rt_budget_poll *t, rt_account *account, rt_call *c) {
    const int m = t->law.holds.inputs;
    rt_real *u, price;
    int entry;
    if (!rt_is_polled(c)) return;
    u = rt_budget_observe(&t->law, account, c);
    entry = rt_budget_choose(&t->law, c->y, account->budget, &price, u + m);
    rt_hold_input(&t->law.holds, entry, c->y, u);
    account->budget -= price;
    rt_reply(c, u, m, c->taken + (entry + 1));
}

static void rt_budget_watch_react(const rt_budget_watch *t, rt_account *account, rt_call *c) {
    const int m = t->law.holds.inputs;
    rt_real *u;
    if (!rt_account_reads(account, c)) return;
    u = rt_budget_observe(&t->law, account, c);
    if (rt_budget_test(&t->law, account, c->y, u, u + m)) rt_send_input(c, u, m, -1);
}

/* Writes this tick's input, and moves the estimate to the next tick. */
static void rt_predict(const rt_real *k, const rt_real *transition, rt_real *estimate, int n,
                       rt_real *u, int m, rt_real *scratch) {
    rt_feedback(k, estimate, n, u, m);
    rt_multiply(transition, estimate, n, scratch, n);
    rt_copy(estimate, scratch, n);
}

static void rt_budget_mirror_react(const rt_budget_mirror *t, rt_account *account, rt_call *c) {
    const rt_budget *law = &t->law;
    const int n = law->holds.states, m = law->holds.inputs;
    rt_real *u, *estimate, regret;
    if (!rt_account_reads(account, c)) return;
    u = rt_budget_observe(law, account, c);
    estimate = rt_take(c, n);
    rt_predict(law->holds.gains, t->transition, estimate, n, u, m, u + m);
    regret = rt_budget_distance(law, 0, c->y, u, u + m);
    if (!(account->is_known && regret <= law->income + law->share * account->budget)) {
        regret = 0;
        rt_copy(estimate, c->y, n);
        rt_predict(law->holds.gains, t->transition, estimate, n, u, m, u + m);
        rt_send_reading(c, -1);
    }
    account->budget = (law->income + account->budget) - regret;
    account->is_known = true;
}

static void rt_predicting_react(const rt_predicting *t, rt_stateless *s, rt_call *c) {
    const int n = t->states, m = t->k_count / n;
    rt_real *estimate = rt_take(c, n), *u = rt_take(c, m);
    (void)s;
    if (c->event != RT_SAMPLE && c->event != RT_TIMER) return;
    if (c->event == RT_SAMPLE) rt_copy(estimate, c->y, n);
    rt_predict(t->k, t->transition, estimate, n, u, m, rt_take(c, n));
    rt_apply(c, u, m);
    c->action->controller_at = c->now + 1;
}

static void rt_budget_filter_react(const rt_budget_filter *t, rt_account *account, rt_call *c) {
    const rt_budget *law = &t->law;
    const int n = law->holds.states, m = law->holds.inputs;
    rt_real *held = rt_take(c, m), *before = rt_take(c, m), *expected = rt_take(c, n);
    rt_real *x = rt_take(c, n), *u = rt_take(c, m), *aimed = rt_take(c, t->setpoints);
    rt_real *scratch = rt_take(c, rt_budget_scratch_len(law));
    const rt_real *deviation, *steady;
    bool earns = law->income == 0 || !account->is_open;
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) rt_copy(held, before, m);
    if (!rt_account_reads(account, c)) return;
    deviation = rt_filter_observe(&t->filter, !account->is_open, held, c);
    steady = deviation + n;
    account->is_open = true;
    /* Under noise the income pays for surprises, and only the start and a new setpoint earn. */
    for (int i = 0; i < t->setpoints; i++) earns = earns || c->setpoint[i] != aimed[i];
    if (earns) {
        rt_add_scaled(expected, -1, deviation, n);
        account->budget += law->slack * rt_max(rt_quadratic(law->p, expected, n), 0);
    }
    rt_copy(aimed, c->setpoint, t->setpoints);

    rt_copy(x, deviation, n);
    rt_copy(u, held, m);
    rt_add_scaled(u, -1, steady, m);
    if (rt_budget_test(law, account, x, u, scratch)) {
        rt_copy(before, held, m);
        rt_copy(held, u, m);
        rt_add_scaled(held, 1, steady, m);
        rt_send_input(c, held, m, -1);
    }
    rt_multiply(t->model, x, n + m, expected, n);
}
