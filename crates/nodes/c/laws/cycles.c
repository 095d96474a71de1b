/* Sensors and controllers that follow a cycle, which repeats for ever. */

/* The first tick from this one on at which the loop sends. Writes its channel then. */
static int rt_blocks_next(const rt_blocks *t, int tick, int *channel) {
    const int period = t->block_ticks * t->blocks, within = tick % period;
    int turn = 0, start = tick - within;
    while (turn < t->turns_count && (t->turns[turn] + 1) * t->block_ticks <= within) turn += 2;
    if (turn == t->turns_count) turn = 0, start += period;
    *channel = t->turns[turn + 1];
    start += t->turns[turn] * t->block_ticks;
    return start > tick ? start : tick;
}

static void rt_blocks_react(const rt_blocks *t, rt_stateless *s, rt_call *c) {
    const int now = rt_phase(c->now, t->block_ticks * t->blocks);
    int channel;
    (void)s;
    if (c->event != RT_READING || t->turns_count == 0) return;
    if (rt_blocks_next(t, now, &channel) == now) rt_send_reading(c, channel);
    c->action->sensor_at = floor(c->now) + (rt_blocks_next(t, now + 1, &channel) - now);
}

/* The steps and the jobs of the beat of a job's controller. */
static const int *rt_job_beat(const rt_stays *t, const rt_next_job *job) {
    return t->beats + 2 * t->stays[2 * job->stay];
}

/* Moves on to the next stay if this one has no job left, and returns whether it did. */
static bool rt_job_leave_if_done(const rt_stays *t, rt_next_job *job) {
    const int *beat = rt_job_beat(t, job);
    const rt_time beats = t->stays[2 * job->stay + 1];
    if (job->number < beats * beat[1]) return false;
    job->stay = (job->stay + 1) % (t->stays_count / 2);
    job->number = 0;
    job->began += beats * beat[0];
    return true;
}

/* Finds the first job at time 0 or later, unless that has been done. */
static void rt_job_find(const rt_stays *t, rt_next_job *job) {
    if (job->is_found) return;
    job->is_found = true;
    job->began = -t->phase;
    for (int i = 0; i < t->stays_count / 2; i++) {
        const int *beat = rt_job_beat(t, job);
        job->number = (rt_time)(((int64_t)fmax(-job->began, 0) * beat[1] + beat[0] - 1) / beat[0]);
        if (!rt_job_leave_if_done(t, job)) break;
    }
}

static void rt_job_advance(const rt_stays *t, rt_next_job *job) {
    job->number += 1;
    rt_job_leave_if_done(t, job);
}

static rt_time rt_job_time(const rt_stays *t, const rt_next_job *job) {
    const int *beat = rt_job_beat(t, job);
    return (job->began + job->number * beat[0] / beat[1]) * t->step;
}

/* Whether a time has come, up to rounding. */
static bool rt_has_come(rt_time time, rt_time now) {
    return time <= now * (1 + 1e-11);
}

static void rt_stays_react(const rt_stays *t, rt_next_job *job, rt_call *c) {
    if (c->event != RT_READING) return;
    rt_job_find(t, job);
    if (rt_has_come(rt_job_time(t, job), c->now)) {
        rt_send_reading(c, -1);
        rt_job_advance(t, job);
    }
    c->action->sensor_at = rt_job_time(t, job);
}

static void rt_bank_react(const rt_bank *t, rt_next_job *job, rt_call *c) {
    const int n = c->loops[c->member].readings, m = t->inputs;
    if (c->event != RT_SAMPLE) return;
    rt_job_find(&t->cycle, job);
    for (int i = 0; i < 1000000 && !rt_has_come(c->taken, rt_job_time(&t->cycle, job)); i++) {
        rt_job_advance(&t->cycle, job);
    }
    rt_feedback(t->gains + t->cycle.stays[2 * job->stay] * n * m, c->y, n, c->reals, m);
    rt_send_input(c, c->reals, m, -1);
}
