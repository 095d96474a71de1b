/* The controller at a loop's actuator, whose plans keep the state in a set between measurements. */

/* The gaps in ticks that follow a loop's turn in a slot, after a first one unless that is zero. For
 * each slot, `waits` has the slots until its turn. */
typedef struct {
    rt_timing timing;
    const int *waits;
    int slots, slot, first;
} rt_gaps;

/* A controller's memory. */
typedef struct {
    rt_real *costs, *states; /* For each wait, from the last look ahead. The costs come first. */
    rt_real *joint, *lowered, *plan;
    rt_plans plans, trial; /* The programme's plans, and those that are only priced. */
    rt_time *planned; /* The tick after that of the last plan; zero before the first. */
} rt_kept;

/* The most ticks from the start of a slot to the arrival of a packet so many slots later. */
static int rt_timing_due(rt_timing t, int wait) {
    return wait * (t.losses + 1) + t.losses;
}

static int rt_gaps_next(rt_gaps *g) {
    const int first = g->first, slots = 1 + g->waits[(g->slot + 1) % g->slots];
    g->first = 0;
    if (first > 0) return first;
    g->slot += slots;
    return slots * (g->timing.losses + 1) + g->timing.lingers;
}

/* Plans from a state for measurements with these gaps, and returns what the limits add to the cost.
 * That is negative if there is no plan. */
static rt_real rt_tightening_solve(const rt_tightening *t, const rt_real *x, rt_gaps gaps,
                                   rt_real *lowered, rt_plans *plans) {
    const int steps = t->planner.steps, each = t->lengths_count / steps;
    const int facets = t->margins_count / steps;
    rt_copy(lowered, t->planner.bounds, t->lengths_count);
    /* The state that is measured at the end of a gap has met the disturbance of all of it. */
    for (int step = 0, age = 0, gap = 0; step < steps; step++, age++) {
        if (age == gap) {
            age = 0;
            gap = rt_gaps_next(&gaps);
        }
        for (int i = 0, row = (step + 1) * each - facets; i < facets; i++, row++) {
            lowered[row] -= t->margins[age * facets + i] / t->lengths[row];
        }
    }
    return rt_planner_solve(&t->planner, x, lowered, plans);
}

/* The longest wait that a scheduler may choose. */
static int rt_keeper_longest(const rt_keeper *t) {
    return t->lookout ? t->lookout->bounds_count / t->bounds_count : 0;
}

static rt_kept rt_keeper_kept(const rt_keeper *t, rt_call *c) {
    const int n = t->start_count, m = t->lower_count, waits = 1 + rt_keeper_longest(t);
    rt_kept kept = {.planned = c->times};
    kept.costs = rt_take(c, waits);
    kept.states = rt_take(c, waits * n);
    kept.joint = rt_take(c, n + m);
    kept.lowered = rt_take(c, t->tube ? t->tube->lengths_count : 0);
    /* Here lies a linear controller's plan, or the programme's result. */
    kept.plan = c->reals;
    if (t->tube) kept.plans = rt_planner_plans(&t->tube->planner, c);
    if (t->tube && t->lookout) kept.trial = rt_planner_plans(&t->tube->planner, c);
    return kept;
}

/* Answers a sample, or the timer at time 0, in the slot at which the gaps stand. */
static void rt_keeper_control(const rt_keeper *t, rt_gaps gaps, rt_kept kept, rt_call *c) {
    const int n = t->start_count, m = t->lower_count;
    const rt_real *x = c->event == RT_SAMPLE ? c->y : t->start;
    if (c->event != RT_SAMPLE) {
        if (c->event != RT_TIMER || *kept.planned != 0) return;
        gaps.first = rt_timing_due(gaps.timing, gaps.waits[gaps.slot]);
        gaps.slot += gaps.waits[gaps.slot];
    }
    *kept.planned = floor(c->now) + 1;
    for (int row = 0; row < t->bounds_count; row++) {
        if (rt_dot(t->normals + row * n, x, n) > t->bounds[row]) c->status |= RT_OUTSIDE;
    }
    if (!t->tube) {
        rt_copy(kept.states, x, n);
        for (int step = 0; step < t->steps; step++) {
            rt_predict(t->gain, t->closed, kept.states, n, kept.plan + step * m, m, kept.joint);
        }
    } else if (!(rt_tightening_solve(t->tube, x, gaps, kept.lowered, &kept.plans) >= 0)) {
        /* Without a solution the state is outside the set, where an old plan is of no use. */
        c->status |= RT_OUTSIDE;
        for (rt_real *u = kept.plan; u < kept.plan + t->steps * m; u += m) {
            rt_feedback(t->gain, x, n, u, m);
            for (int i = 0; i < m; i++) u[i] = rt_min(rt_max(u[i], t->lower[i]), t->upper[i]);
        }
    }
    rt_apply(c, kept.plan, t->steps * m);
}

/* The deadline: the most ticks for which the plan is sure to keep the true state in the set. For
 * each wait up to that it sets the state then, and the cost. */
static int rt_keeper_look_ahead(const rt_keeper *t, const rt_real *x, rt_time now, rt_kept kept) {
    const rt_lookout *own = t->lookout;
    const int n = t->start_count, m = t->lower_count, facets = t->bounds_count;
    const int played = rt_ticks(floor(now) + 1 - *kept.planned), longest = rt_keeper_longest(t);
    rt_real spent = 0;
    int deadline = 0;
    rt_copy(kept.states, x, n);
    kept.costs[0] = rt_quadratic(own->value, x, n);
    for (; deadline < longest && played + deadline < t->steps; deadline++) {
        const rt_real *bounds = own->bounds + deadline * facets;
        rt_real *next = kept.states + (deadline + 1) * n;
        rt_copy(kept.joint, next - n, n);
        rt_copy(kept.joint + n, kept.plan + (played + deadline) * m, m);
        rt_multiply(own->map, kept.joint, n + m, next, n);
        for (int row = 0; row < facets; row++) {
            if (!(rt_dot(t->normals + row * n, next, n) <= bounds[row])) return deadline;
        }
        spent += rt_quadratic(own->weight, kept.joint, n + m);
        kept.costs[deadline + 1] = spent + rt_quadratic(own->value, next, n);
    }
    return deadline;
}

/* What the limits add to the cost of a wait, if these gaps follow it. */
static rt_real rt_keeper_surcharge(const rt_keeper *t, int wait, rt_gaps gaps, rt_kept kept) {
    const rt_real *x = kept.states + wait * t->start_count;
    rt_real value = 0;
    if (t->tube) value = rt_tightening_solve(t->tube, x, gaps, kept.lowered, &kept.trial);
    return value >= 0 ? value : RT_INFINITY;
}
