// Clang calls no exit hook when an exception leaves a function. All the sleep is main's own.
#include <unistd.h>

void fails() { throw 1; }
void tries() { fails(); }
void recovers() { __asm__ volatile(""); }

int main() {
    for (int count = 0; count < 20; count++) {
        try {
            tries();
        } catch (int) {
        }
        recovers();
    }
    usleep(100000);
}
