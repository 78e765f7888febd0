/* Framing: a flag byte between frames, escaping, and CRC-16/CCITT-FALSE. */
#include "core.h"

#define FLAG 0x7E
#define ESCAPE 0x7D

uint8_t frames_rejected;

static uint8_t in[64], in_length, in_escape;
static uint16_t in_crc;
static uint8_t out[40], out_length, out_at, out_escaped;
static uint16_t out_crc;
static enum { EMPTY, OPENING, BODY } out_state;

static uint16_t crc_add(uint16_t crc, uint8_t byte) {
    uint8_t x = (uint8_t)(crc >> 8) ^ byte;
    x ^= (uint8_t)(x >> 4);
    uint8_t high = (uint8_t)crc ^ (uint8_t)(x << 4) ^ (uint8_t)(x >> 3);
    return (uint16_t)((uint16_t)high << 8) | (uint8_t)((uint8_t)(x << 5) ^ x);
}

void frames_receive(uint8_t byte, uint32_t now) {
    if (byte == FLAG) {
        if (in_length >= 6 && in_length <= sizeof in && !in_escape && in_crc == 0)
            commands_handle(in, (uint8_t)(in_length - 2), now);
        else if (in_length)
            frames_rejected++;
        in_length = in_escape = 0;
    } else if (byte == ESCAPE) {
        in_escape = 0x20;
    } else if (in_length <= sizeof in) { /* one past the end marks a frame as too long */
        byte ^= in_escape;
        in_escape = 0;
        if (in_length < sizeof in) in[in_length] = byte;
        in_crc = crc_add(in_length ? in_crc : 0xFFFF, byte);
        in_length++;
    }
}

uint8_t *frames_outbox(void) { return out_state == EMPTY ? out : 0; }

void frames_send(uint8_t length) {
    out_length = length;
    out_at = 0;
    out_crc = 0xFFFF;
    out_state = OPENING;
}

/* Encodes as it goes, so that no pass of the main loop is long enough to starve the step timer. */
int16_t frames_next_byte(void) {
    uint8_t byte = out_escaped;
    if (byte) {
        out_escaped = 0;
        return byte;
    }
    if (out_state == EMPTY) return -1;
    if (out_state == OPENING || out_at == out_length + 2) {
        out_state = out_state == OPENING ? BODY : EMPTY;
        return FLAG;
    }
    if (out_at < out_length) {
        byte = out[out_at];
        out_crc = crc_add(out_crc, byte);
    } else {
        byte = (uint8_t)(out_at == out_length ? out_crc >> 8 : out_crc);
    }
    out_at++;
    if (byte != FLAG && byte != ESCAPE) return byte;
    out_escaped = byte ^ 0x20;
    return ESCAPE;
}
