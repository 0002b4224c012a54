/* A sensor sends to a control task, which shares a bus with a logger of low priority. */
#ifndef WORKLOAD_H
#define WORKLOAD_H

#include <stdint.h>

/* Creates the tasks, the queue and the mutex. */
void workload_create(void);

/* The program supplies these. The control task runs the first under the mutex, and the second after 300 ticks. */
void control_step(uint32_t sample);
void workload_done(void);

void spin(uint32_t turns);

#endif
