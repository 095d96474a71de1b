/* A network of exported parts that does what the header says, and nothing else. The plants and the
 * losses are a run's traces, and it must send and apply what they record. So with those plants in
 * the loop it would make the same run. A macro HAS_NAME is defined for each call that exists. */
#include "law.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define QUEUE 256

/* A row of a trace, with what the sensor reads there. */
typedef struct {
    double now, sent, lost, y[LAW_READINGS], setpoint[LAW_SETPOINTS + 1], u[LAW_INPUTS];
} row;

typedef struct {
    int readings, setpoints, inputs, rows;
    double delay;
    row *at, *last;
    law_time sensor_at, controller_at, sent_at;
    bool watches, has_sent;
    law_actuator actuator;
} loop;

typedef struct {
    int loop, count; /* Without a count it is a reading. */
    law_real values[LAW_PLAN + LAW_READINGS], priority;
    law_time taken, lands;
    bool contends, arrives;
} message;

static loop loops[LAW_LOOPS];
static law_sensor sensors[LAW_LOOPS];
static message queue[QUEUE];
static int queued, settled, channels;
static law_time now;
static law_status status;

#define SENSOR(i) (&sensors[law_sensor_first(i)])
#ifdef HAS_CONTROLLER_INIT
static law_controller controllers[LAW_LOOPS];
#define CONTROLLER(i) (&controllers[law_controller_first(i)])
#else
#define CONTROLLER SENSOR
#endif

static void require(bool holds, int i, const char *what) {
    if (holds) return;
    printf("loop %d at tick %.12g: %s\n", i, now, what);
    exit(1);
}

static double number(void) {
    double value;
    require(scanf("%lf", &value) == 1, -1, "the traces end early");
    return value;
}

static bool has_come(law_time time) {
    return time <= now + 1e-9;
}

static const row *present(int i) {
    require(has_come(loops[i].at->now), i, "it acts where the run does not");
    return loops[i].at;
}

static void send(int i, const law_real *values, int count, const law_action *action) {
    message *sent = &queue[queued++];
    require(queued < QUEUE, i, "too many messages");
    *sent = (message){.loop = i, .count = count, .priority = action->priority, .taken = now};
    sent->contends = action->channel < 0;
    memcpy(sent->values, values, sizeof *values * (count ? count : loops[i].readings));
}

/* Does what an action says. An input in reply to a reading is part of that exchange. */
static void obey(int i, const law_action *action, bool replies) {
    if (action->send_reading) send(i, present(i)->y, 0, action);
    if (action->input_count && (action->local || replies)) {
        law_actuator *actuator = &loops[action->loop].actuator;
        status |= law_actuator_receive(actuator, now, action->input, action->input_count);
    } else if (action->input_count) {
        send(action->loop, action->input, action->input_count, action);
    }
    if (action->sensor_at >= 0) loops[i].sensor_at = action->sensor_at;
    if (action->controller_at >= 0) loops[i].controller_at = action->controller_at;
    if (action->watch_step >= 0) loops[i].watches = true;
#ifdef HAS_CONTROLLER_DELIVERED
    /* A trace does not tell which entries were lost, so these must not be. */
    for (int k = 0; k < action->entry_count; k++) {
        const int input = action->entries[k].input;
        status |=
            law_actuator_receive_entry(&loops[i].actuator, now, input, action->entries[k].value);
        status |= law_controller_delivered(CONTROLLER(i), i, now, input);
    }
#endif
}

static bool goes_before(const message *a, const message *b) {
    const law_time since[2] = {loops[a->loop].sent_at, loops[b->loop].sent_at};
    if (a->priority != b->priority) return a->priority < b->priority;
    return a->priority == 0 && since[0] != since[1] ? since[0] < since[1] : a->loop < b->loop;
}

/* Gives the channels to the new messages. */
static void settle(void) {
    for (int k = settled; k < queued; k++) {
        message *own = &queue[k];
        int ahead = 0;
        for (int j = settled; own->contends && j < queued; j++) {
            ahead += goes_before(&queue[j], own);
        }
#ifdef JOINT_START
        if (now == 0) ahead = 0;
#endif
        own->lands = ahead < channels ? now + loops[own->loop].delay : now;
        own->arrives = ahead < channels && !present(own->loop)->lost;
        loops[own->loop].has_sent |= ahead < channels;
    }
    settled = queued;
}

static void deliver(const message *m) {
    const int i = m->loop;
    if (m->count && m->arrives) {
        status |= law_actuator_receive(&loops[i].actuator, now, m->values, m->count);
    }
#ifdef HAS_CONTROLLER_SAMPLE
    law_action action;
    if (!m->count && m->arrives) {
        status |= law_controller_sample(CONTROLLER(i), i, now, m->taken, m->values, &action);
        obey(i, &action, true);
#ifdef HAS_SENSOR_ANSWER
        require(action.answer_count <= LAW_ANSWER_VALUES, i, "the answer is too long");
        if (action.answer_count)
            status |= law_sensor_answer(SENSOR(i), i, now, m->taken, action.answer);
#endif
    } else if (!m->count && (POLLED || m->taken == 0)) {
        status |= law_controller_missed(CONTROLLER(i), i, now, m->taken, &action);
        obey(i, &action, false);
    }
#endif
#ifdef HAS_SENSOR_ACKNOWLEDGED
    status |= law_sensor_acknowledged(SENSOR(i), i, now, m->taken, m->arrives);
#endif
}

static void deliver_all(void) {
    settle();
    for (int k = 0; k < queued; k++) {
        const message landed = queue[k];
        if (!has_come(landed.lands)) continue;
        memmove(&queue[k], &queue[k + 1], sizeof landed * (--queued - k));
        settled--, k--;
        deliver(&landed);
        settle();
    }
}

static bool is_due(int i) {
#ifdef HAS_SENSOR_GUARD
    /* The simulator stops just short of the zero. */
    const row *at = loops[i].at;
    double size = 0;
    for (int k = 0; k < loops[i].readings; k++) size += at->y[k] * at->y[k];
    if (loops[i].watches && has_come(at->now) &&
        law_sensor_guard(SENSOR(i), at->y) > -1e-10 * size) {
        return true;
    }
#endif
    return has_come(loops[i].sensor_at);
}

static void read_sensor(int i) {
    law_real y[LAW_LOOPS * LAW_READINGS], *end = y;
    law_action action;
    for (int j = i; j < LAW_LOOPS; j++) {
        if (j != i && law_sensor_first(j) != i) continue;
        memcpy(end, loops[j].at->y, sizeof *y * loops[j].readings);
        end += loops[j].readings;
    }
    loops[i].sensor_at = INFINITY;
    loops[i].watches = false;
    status |= law_sensor_read(SENSOR(i), i, now, y,
                              loops[i].setpoints ? present(i)->setpoint : NULL, &action);
    obey(i, &action, false);
}

static void instant(void) {
    deliver_all();
    for (int i = 0; i < LAW_LOOPS; i++) {
        if (is_due(i)) read_sensor(i);
    }
    deliver_all();
#ifdef HAS_CONTROLLER_TIMER
    for (int i = 0; i < LAW_LOOPS; i++) {
        law_action action;
        if (!has_come(loops[i].controller_at)) continue;
        loops[i].controller_at = INFINITY;
        status |= law_controller_timer(CONTROLLER(i), i, now, &action);
        obey(i, &action, false);
    }
    deliver_all();
#endif
}

static void load(int i) {
    loop *own = &loops[i];
    own->readings = (int)number(), own->setpoints = (int)number(), own->inputs = (int)number();
    own->delay = number(), own->rows = (int)number();
    own->at = calloc(own->rows, sizeof(row));
    own->last = own->at + own->rows - 1;
    for (row *at = own->at; at <= own->last; at++) {
        at->now = number(), at->sent = number(), at->lost = number();
        for (int k = 0; k < own->readings; k++) at->y[k] = number();
        for (int k = 0; k < own->setpoints; k++) at->setpoint[k] = number();
        for (int k = 0; k < own->inputs; k++) at->u[k] = number();
    }
    own->controller_at = INFINITY;
    own->sent_at = -1;
    status |= law_sensor_init(&sensors[i], i) | law_actuator_init(&own->actuator, i);
#ifdef HAS_CONTROLLER_INIT
    status |= law_controller_init(&controllers[i], i);
#endif
}

/* Holds a loop to its row of this instant, and returns whether it sent. */
static bool compare(int i) {
    loop *own = &loops[i];
    law_real u[LAW_INPUTS];
    require(own->has_sent == own->at->sent, i, own->has_sent ? "it sends" : "it does not send");
    law_actuator_input(&own->actuator, now, u);
    for (int k = 0; k < own->inputs; k++) {
        require(fabs(u[k] - own->at->u[k]) <= 1e-6 * fabs(u[k]) + 1e-12, i, "the input differs");
    }
    if (own->has_sent) own->sent_at = now;
    own->has_sent = false;
    return own->at++->sent;
}

int main(void) {
    int transmissions = 0;
    channels = (int)number();
    for (int i = 0; i < LAW_LOOPS; i++) load(i);
    for (;;) {
        now = loops[0].at->now;
        for (int i = 0; i < LAW_LOOPS; i++) now = fmin(now, loops[i].at->now);
        if (has_come(loops[0].last->now)) break;
        instant();
        for (int i = 0; i < LAW_LOOPS; i++)
            transmissions += has_come(loops[i].at->now) && compare(i);
    }
    printf("%d transmissions, status %d\n", transmissions, status);
}
