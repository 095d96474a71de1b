/* What a part is told, and what it can do. */

enum { RT_READING, RT_ACKNOWLEDGED, RT_ANSWER, RT_SAMPLE, RT_MISSED, RT_TIMER, RT_DELIVERED };

/* One event at a part, with the memory that it has not yet taken. */
typedef struct {
    int event;
    int member; /* The loop, counted from 0 among the part's own. */
    int input;
    bool delivered;
    rt_time now, taken;
    const rt_real *y, *setpoint;
    rt_real *reals;
    rt_time *times;
    int *wholes;
    uint32_t *counts;
    const rt_served *loops;
    rt_action *action;
    rt_status status;
} rt_call;

static rt_real *rt_take(rt_call *c, int length) {
    c->reals += length;
    return c->reals - length;
}

static int *rt_take_wholes(rt_call *c, int length) {
    c->wholes += length;
    return c->wholes - length;
}

/* Sends the reading. A negative channel is any. */
static void rt_send_reading(rt_call *c, int channel) {
    c->action->send_reading = true;
    c->action->channel = channel;
}

static void rt_send_input(rt_call *c, const rt_real *plan, int count, int channel) {
    c->action->input = plan;
    c->action->input_count = count;
    c->action->channel = channel;
}

static void rt_apply(rt_call *c, const rt_real *plan, int count) {
    rt_send_input(c, plan, count, -1);
    c->action->local = true;
}

/* The place of a time in a cycle of this many ticks. */
static int rt_phase(rt_time time, int cycle) {
    return (int)((int64_t)time % cycle);
}

/* The whole ticks of a span, but at most a billion. */
static int rt_ticks(rt_time span) {
    return span > 0 ? (int)(span < 1e9 ? span + 0.5 : 1e9) : 0;
}

/* The nearest whole tick if a time differs from it only by rounding, and otherwise the time. */
static rt_time rt_snap(rt_time time) {
    return fabs(time - round(time)) <= 1e-12 * fabs(time) ? round(time) : time;
}
