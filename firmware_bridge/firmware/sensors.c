/* Decodes two inputs from their pin levels: quadrature, or on the second a dial indicator. */
#include "core.h"

#define ILLEGAL 2
#define INDICATOR_SIZE 0xFFFFFUL
#define INDICATOR_SIGN (3UL << 20) /* makers differ over which of the two bits it is */
#define INDICATOR_INCHES (1UL << 23)

Sensors sensors;

static uint8_t before, idle_clock, bits;
static uint32_t word;
static bool clocked;

/* By the old and then the new levels. A leading B runs 0, 1, 3, 2. */
static const int8_t CHANGE[16] = {0, 1, -1, ILLEGAL, -1, 0, ILLEGAL, 1, 1, ILLEGAL, 0, -1, ILLEGAL, -1, 1, 0};

static void count(uint8_t input, uint8_t transition) {
    int8_t change = CHANGE[transition];
    if (change == ILLEGAL)
        sensors.illegal[input]++;
    else
        sensors.count[input] = (int32_t)((uint32_t)sensors.count[input] + (uint32_t)change);
}

/* A bit counts as the clock returns to rest. A clock that rests low has been through an inverting level shifter. */
static void indicator_clock(uint8_t levels) {
    clocked = true;
    if ((levels & 4) != idle_clock || bits >= 24) return;
    word = word >> 1 | (!(levels & 8) == !idle_clock ? 1UL << 23 : 0);
    if (++bits < 24 || (word & INDICATOR_INCHES)) return;
    int32_t size = (int32_t)(word & INDICATOR_SIZE);
    sensors.count[1] = word & INDICATOR_SIGN ? -size : size;
    sensors.indicator_readings++;
}

void sensors_reset(uint8_t levels) {
    before = levels;
    bits = 24; /* wait for a pause, so as not to start in mid-word */
    clocked = true;
}

void sensors_edge(uint8_t levels) {
    uint8_t changed = levels ^ before;
    if (changed & 3) count(0, (uint8_t)((before & 3) << 2 | (levels & 3)));
    if (config.flags & HAS_INDICATOR) {
        if (changed & 4) indicator_clock(levels);
    } else if (changed & 12) {
        count(1, (uint8_t)((before & 12) | (levels >> 2 & 3)));
    }
    before = levels;
}

void sensors_tick(void) {
    if (!clocked) {
        bits = 0;
        word = 0;
        idle_clock = before & 4;
    }
    clocked = false;
}
