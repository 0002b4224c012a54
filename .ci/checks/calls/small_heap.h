/* The example's FreeRTOSConfig.h includes this. It makes room in a micro:bit, and sets up the Cortex-M0's port. */
#undef configTOTAL_HEAP_SIZE
#define configTOTAL_HEAP_SIZE (5 * 1024)
#undef configTICK_RATE_HZ
#define configTICK_RATE_HZ 200
#define configENABLE_MPU 0

#include "bxes_freertos.h"
