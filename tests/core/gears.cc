#include <numbers>

#include "core/learning/identify/hidden_motion.h"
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

TEST_CASE("a joint that is not heard takes the others' spring, and a lone spring is a gap") {
  NominalModel model = two_links();
  model.names.emplace_back("c");
  model.links.push_back(model.links[1]);
  model.links[2].parent = 1;
  for (Link& link : model.links) link.armature = 0.02;
  const auto hidden_with = [&](size_t springs) {
    ResidualFit fit{model, kGearPeriod, 0, Matrix(1, 3 * kDoublesIn<Window>), {}, {}};
    fit.loop = Matrix(3, kDoublesIn<JointResponse>);
    for (size_t j = 0; j < 3; ++j)
      records_in<JointResponse>(fit.loop.values())[j] = heard_on(
          j < springs ? std::optional(TwoMasses{0.2, 1.3, 9000, 15}) : std::nullopt, 0.1, j);
    return HiddenMotion(fit);
  };
  CHECK_FALSE((hidden_with(0).is_elastic() || hidden_with(0).has_gap));
  CHECK((hidden_with(1).has_gap && !hidden_with(1).is_elastic()));
  CHECK(hidden_with(2).compliances[2] == hidden_with(2).compliances[0]);
}

TEST_CASE("tones that scatter are a gap only where the encoder would hide its knocks") {
  const auto heard = [](int bits, double scatter, bool of_all = true) {
    ResidualFit fit{two_links(), kGearPeriod, 0, Matrix(1, 2 * kDoublesIn<Window>), {}, {}};
    fit.loop = Matrix(2, kDoublesIn<JointResponse>);
    for (JointResponse& response : records_in<JointResponse>(fit.loop.values())) {
      response = heard_on(std::nullopt, 0.1, 0);
      response.position_noise = kTwoPi / std::exp2(bits) / std::sqrt(12);
      response.scatter = scatter;
      if (!of_all) scatter = 1;
    }
    return HiddenMotion(fit);
  };
  CHECK((heard(16, 2).has_gap && heard(14, 2).has_gap));
  CHECK_FALSE((heard(17, 2).is_possible() || heard(14, 1).is_possible()));
  CHECK((heard(17, 4).is_possible() && !heard(17, 4).has_gap));
  CHECK(heard(18, 4, false).is_possible());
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

}  // namespace surestep
