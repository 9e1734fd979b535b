#include <numbers>

#include "core/base/solve.h"
#include "core/control/law/muffler.h"
#include "core/control/promise/coupled_loop.h"
#include "core/control/tuning/loop_search.h"
#include "core/learning/identify/long_windows.h"
#include "tests/support/arms.h"

namespace surestep {
namespace {

constexpr double kGearPeriod = 0.002;

struct TwoMasses {
  double rotor, link, stiffness, damping;

  // The rotor's acceleration for a force, over a rigid joint's, from the two equations of motion.
  Complex response(double frequency) const {
    const Complex s(0, kTwoPi * frequency), coupling = stiffness + damping * s;
    const Complex at_rotor = rotor * s * s + coupling, at_link = link * s * s + coupling;
    return (rotor + link) * s * s * at_link / (at_rotor * at_link - coupling * coupling);
  }
};

// Behind one period of delay, with noise of this deviation on each tone.
JointResponse heard_on(const std::optional<TwoMasses>& gear, double deviation, size_t seed) {
  JointResponse response{};
  response.is_revealed = 1;
  response.delay = kGearPeriod;
  Random random(seed);
  for (size_t k = 0; k < kTones; ++k) {
    const double frequency = tone_frequency(k, 0, 1, kGearPeriod);
    const Complex value =
        (gear ? gear->response(frequency) : 1.0) *
            small_model(kGearPeriod, 0, kGearPeriod, frequency) +
        deviation / std::numbers::sqrt2 * Complex(random.normal(), random.normal());
    response.tones[k] = {frequency, value.real(), value.imag(), deviation};
  }
  return response;
}

// The law of docs/geared.md behind one period of delay, written out for joints at rest.
class WrittenLaw {
 public:
  WrittenLaw(const std::vector<JointLoop>& loops, const Vector& inertia)
      : loops_(loops),
        inertia_(inertia),
        positions_(loops.size()),
        velocities_(positions_),
        acting_(positions_),
        sent_(positions_) {}

  // Returns the forces that act in the period after this measurement.
  Vector update(const Vector& measured) {
    const size_t count = loops_.size();
    Vector forces(count), acting_forces(count), scratch(count * count);
    for (size_t k = 0; k < count; ++k) {
      const JointLoop& loop = loops_[k];
      velocities_[k] += kGearPeriod * std::exchange(acting_[k], sent_[k]);
      positions_[k] += kGearPeriod * velocities_[k];
      const double surprise = measured[k] - positions_[k];
      positions_[k] += loop.position_share * surprise;
      velocities_[k] += loop.velocity_share * surprise / kGearPeriod;
      const double velocity = velocities_[k] + kGearPeriod * acting_[k],
                   position = positions_[k] + kGearPeriod * velocity;
      const auto feedback = [&](double share) {
        return -share *
               ((loop.bandwidth + loop.gain_max) * velocity +
                share * loop.bandwidth * loop.gain_max * position) /
               (1 + loop.bandwidth * kGearPeriod);
      };
      for (size_t j = 0; j < count; ++j)
        forces[j] += inertia_[j * count + k] * feedback(loop.link_share);
      forces[k] += loop.rotor * (feedback(1) - feedback(loop.link_share));
    }
    multiply(inertia_, acting_, acting_forces);
    solve_in_place(inertia_, sent_ = forces, scratch);
    return acting_forces;
  }

 private:
  const std::vector<JointLoop>& loops_;
  const Vector& inertia_;
  Vector positions_, velocities_, acting_, sent_;
};

}  // namespace

TEST_CASE("a spring is found where two masses have it, and none in a rigid joint's noise") {
  const size_t seed = GENERATE(range<size_t>(0, 10));
  Random random(seed);
  const double stiffness = 3000 * std::pow(8, random.uniform());
  const TwoMasses gear{0.2, 0.8 + 3 * random.uniform(), stiffness, stiffness / 600};
  const std::optional<GearSpring> spring = find_spring(heard_on(gear, 0.2, seed), kGearPeriod);
  REQUIRE(spring);
  CHECK(spring->rate / std::sqrt(stiffness * (1 / gear.rotor + 1 / gear.link)) == near(1, 0.08));
  CHECK(spring->flex() * stiffness / (gear.rotor + gear.link) == near(1, 0.15));
  CHECK_FALSE(find_spring(heard_on(std::nullopt, 0.5, seed), kGearPeriod));
}

TEST_CASE("the loop chosen for a spring settles on two masses, and yields less than one rate can") {
  const double stiffness = GENERATE(3000.0, 10000.0, 30000.0), link = GENERATE(0.1, 1.3, 4.8);
  const TwoMasses usual{0.2, 1.3, stiffness, stiffness / 500};
  const PartsBench bench(Settings{{"known_delay", "0.002"}});
  const JointResponse response = heard_on(usual, 0.2, 1);
  JointFacts facts{response,
                   kGearPeriod,
                   {.usual = 1.5, .heard = 1.5, .coupled = 5, .lightest = 0.3, .rotor_ratio = 7.5},
                   usual.rotor,
                   kInfinity,
                   {find_spring(response, kGearPeriod).value()}};
  const JointLoop whole = stiffest_loop(facts, bench.design);
  facts.sees_rotor = true;
  const std::vector<JointLoop> split{stiffest_loop(facts, bench.design)};
  CHECK(split[0].margin >= kLeastMargin);

  // Where the rotor comes to rest under a unit force on the link, and how fast it then moves.
  const auto settle = [&](const std::vector<JointLoop>& loops) {
    constexpr int kSubsteps = 40;
    const Vector inertia{usual.rotor + link};
    WrittenLaw law(loops, inertia);
    double rotor = 0, rotor_speed = 0, body = 0, body_speed = 0;
    for (int update = 0; update < 3000; ++update) {
      const double force = law.update({rotor})[0], step = kGearPeriod / kSubsteps;
      for (int k = 0; k < kSubsteps; ++k) {
        const double spring =
            stiffness * (rotor - body) + usual.damping * (rotor_speed - body_speed);
        rotor += step * (rotor_speed += step * (force - spring) / usual.rotor);
        body += step * (body_speed += step * (spring + 1) / link);
      }
    }
    CHECK(std::abs(rotor_speed) < 1e-6);
    return rotor;
  };
  const double gained = settle({whole}) / settle(split);
  if (link < 0.2) CHECK(gained > 2);
}

TEST_CASE("bounded forces on all joints move none further than the modes' response says") {
  const size_t seed = GENERATE(range<size_t>(0, 25));
  constexpr size_t kCount = 3;
  const PartsBench bench(Settings{{"known_delay", "0.002"}});
  Random random(seed);
  // Links that all but move as one, as where axes line up.
  Vector inertia(kCount * kCount), gains;
  for (const double size : {2.0, 0.5, 0.1}) {
    const Vector shape{random.normal(), random.normal(), random.normal()};
    for (size_t k = 0; k < inertia.size(); ++k)
      inertia[k] += size * shape[k / kCount] * shape[k % kCount];
  }
  std::vector<JointLoop> loops;
  for (size_t j = 0; j < kCount; ++j) {
    JointLoop& loop = loops.emplace_back(predicting_loop(kGearPeriod, 0, bench.design));
    gains.push_back(loop.bandwidth = loop.gain_max = 45 + 25 * random.uniform());
    loop.set_estimate(0.2 + 0.1 * random.uniform());
    loop.link_share = 0.1 + 0.1 * random.uniform();
    inertia[j * kCount + j] += loop.rotor = 0.2;
  }
  Vector inverse = inertia;
  REQUIRE(invert_in_place(inverse, kCount));
  CoupledLoop modes(kCount, kGearPeriod);
  modes.place(loops, gains, inertia, inverse);

  // The worst force follows the sign of the impulse response, and gives the area under its size.
  Vector areas(kCount), said(kCount);
  for (size_t from = 0; from < kCount; ++from) {
    WrittenLaw law(loops, inertia);
    Vector positions(kCount), velocities(kCount), accelerations(kCount);
    for (int update = 0; update < 2000; ++update) {
      Vector forces = law.update(positions);
      forces[from] += update == 0 ? 1 : 0;
      multiply(inverse, forces, accelerations);
      for (size_t j = 0; j < kCount; ++j)
        areas[j] += std::abs(positions[j] +=
                             kGearPeriod * (velocities[j] += kGearPeriod * accelerations[j]));
    }
    for (size_t j = 0; j < kCount; ++j)
      said[j] += modes.sudden_response(j, from) / loops[j].stiffness(gains[j], kGearPeriod);
  }
  for (size_t j = 0; j < kCount; ++j) {
    CHECK(areas[j] <= said[j]);
    CHECK(areas[j] > said[j] / 2.5);
  }
}

TEST_CASE("long windows give the link's acceleration from the rotor's, and skip a late update") {
  constexpr double kRate = 20, kLink = 2, kRotor = 0.2, kStiffness = 4000;
  const double twist =
      1 - kLink * square(kRate) / kStiffness;  // the rotor's motion over the link's
  NominalModel model = two_links();
  for (Link& link : model.links) link.armature = kRotor;
  const LongWindows windows(kGearPeriod, 200);
  Vector state(LongWindows::state_size(2, 200));
  for (int step = 1; step < 8100; ++step) {
    const double time = kGearPeriod * (step < 4000 ? step : step + 2);
    windows.take(state, model, time, [&](size_t) {
      const double sine = std::sin(kRate * time);
      return LongWindows::Reading{twist * sine,
                                  twist * kRate * std::cos(kRate * (time - kGearPeriod / 2)),
                                  -(kLink + twist * kRotor) * square(kRate) * sine, 0};
    });
  }
  const Matrix samples = LongWindows::samples(state, 2);
  CHECK(samples.rows() == 100);
  ResidualFit fit = windows_of(model, 200);
  const double usual_spread = fit.spread;
  adopt_long_windows(fit, samples, Vector{1 / kStiffness, 0});
  CHECK(fit.spread / usual_spread == near(2, 1e-3));
  for (size_t row = 0; row < fit.samples.rows(); ++row) {
    const double of_link = -square(kRate) * fit.sample(row)[0].position / twist;
    CHECK(fit.sample(row)[0].acceleration == near(of_link, 0.3));
    CHECK(fit.sample(row)[1].acceleration == near(twist * of_link, 0.3));
  }
}

TEST_CASE("the muffler deepens while the links' force hums, and not for a slow one") {
  const PartsBench bench;
  const Muffler muffler(bench.design.plant);
  const auto depth_after = [&](double frequency, Muffler::Whole& whole) {
    Muffler::Memory memory{};
    for (int step = 0; step < 500; ++step)
      muffler.adapt(
          whole, muffler.listen(memory, 0, 4 * std::sin(kTwoPi * frequency * kGearPeriod * step)));
    return whole.depth;
  };
  Muffler::Whole whole{};
  CHECK(depth_after(2, whole) == 0);
  CHECK(muffler.link_share(whole, 0) == 1);
  const double deepest = depth_after(30, whole);
  CHECK(muffler.link_share(whole, 0) < 0.5);
  depth_after(0, whole);
  CHECK(depth_after(0, whole) < deepest);
}

}  // namespace surestep
