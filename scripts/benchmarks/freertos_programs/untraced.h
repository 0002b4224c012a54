#define TRACER_START()
#define TRACER_DRAIN()
#define TRACER_FLUSH() 1
#define TRACER_BUFFERED() 0
