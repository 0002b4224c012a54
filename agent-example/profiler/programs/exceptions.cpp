// Templates, overloads, a static constructor and an exception.
namespace tank {
template <typename Unit> struct Gauge {
    Gauge() {}
    Unit read(int limit) const { throw limit; }
};

void check(const Gauge<double> &gauge) { gauge.read(3); }
} // namespace tank

static tank::Gauge<double> gauge;

int main() {
    try {
        tank::check(gauge);
    } catch (int limit) {
        return limit;
    }
}
