// Names of several kinds, for patterns to choose among. main calls each once.
extern "C" void plain() {}
extern "C" void plain_too() {}

namespace tank {
struct Level {};
bool operator<(Level, Level) { return true; }
template <typename Unit> bool operator<<(Level, Unit) { return true; }

void fill(int, char) {}
void fill(double) {}

template <typename Unit, int Size> struct Gauge {
    Gauge() {}
    template <typename Other> const char *read(Other) const { return plain(), ""; }
    operator int() { return 0; }
    void operator()(int) {}
};

namespace {
__attribute__((abi_tag("v2"))) void drain() {}
} // namespace
} // namespace tank

int main() {
    tank::Gauge<long, 2> gauge;
    gauge.read(1.5);
    gauge(gauge);
    plain_too();
    tank::fill(1, 'a');
    tank::fill(1.5);
    tank::drain();
    return !(tank::Level() < tank::Level() && tank::Level() << 1);
}
