#include "scenarios/program/report/loop_report.h"

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/tuning/gain_search.h"
#include "core/control/tuning/loop_tuning.h"
#include "core/learning/identify/hidden_motion.h"

namespace surestep {
namespace {

double decibels(const Complex& value) { return 20 * std::log10(std::abs(value)); }
double degrees(double angle) { return angle * 360 / kTwoPi; }

// It reaches `least` each way from zero, or a tenth of a decibel would look like a misfit.
Interval range_of(const Series& measured, const Series& fitted, double least) {
  Vector levels{-least, least};
  for (const Series* series : {&measured, &fitted})
    levels.insert(levels.end(), series->y.begin(), series->y.end());
  const Interval all = extent(levels);
  return {all.low - all.width() / 20, all.high + all.width() / 20};
}

void add_bode_panels(Figure& figure, const std::string& joint, const JointResponse& response,
                     const std::optional<GearSpring>& spring, double period) {
  constexpr double kClear = 0.5, kGrowth = 1.05;
  Series gains{Series::Kind::kPoints, {}, {}, style_of(Method::kRobust), "measured"},
      phases = gains, model_gains{Series::Kind::kLine, {}, {}, kInk, "fitted"},
      model_phases = model_gains;
  const auto model_at = [&](double frequency) {
    return small_model(response.delay, response.lag, period, frequency) *
           (1.0 + (spring ? spring->departure(frequency) : 0));
  };
  // Angles are taken from the pure delay's, so that they need no unwrapping.
  const auto model_phase = [&](double frequency) {
    const double delayed = kTwoPi * frequency * response.delay;
    return std::arg(model_at(frequency) * std::polar(1.0, delayed)) - delayed;
  };
  const double lowest = response.tones.front().frequency,
               span = response.tones.back().frequency / lowest;
  for (int k = 0; std::pow(kGrowth, k - 1) < span; ++k) {
    const double frequency = model_gains.x.emplace_back(lowest * std::pow(kGrowth, k));
    model_gains.y.push_back(decibels(model_at(frequency)));
    model_phases.y.push_back(degrees(model_phase(frequency)));
  }
  for (const Tone& tone : response.tones) {
    if (!(tone.deviation < kClear * std::abs(tone.value()))) continue;
    gains.x.push_back(tone.frequency);
    gains.y.push_back(decibels(tone.value()));
    phases.y.push_back(
        degrees(model_phase(tone.frequency) + std::arg(tone.value() / model_at(tone.frequency))));
  }
  model_phases.x = model_gains.x;
  phases.x = gains.x;
  const Axis frequency{kInHertz.label("frequency"), true};
  figure.panels.push_back({joint,
                           frequency,
                           {"gain (dB)", false, range_of(gains, model_gains, 3)},
                           {model_gains, gains}});
  figure.panels.push_back({joint,
                           frequency,
                           {"phase (°)", false, range_of(phases, model_phases, 10)},
                           {model_phases, phases}});
}

std::string describe_servo(const Link& link, const std::string& name) {
  const JointServo& servo = link.servo;
  const JointUnits units(link);
  Names parts;
  const auto add = [&](const char* what, double value, const Unit& unit) {
    constexpr double kNegligible = 1e-6;
    if (value > kNegligible) parts.push_back(fmt::format("{} of {}", what, unit.text(value)));
  };
  add("a stiffness", servo.stiffness, units.stiffness);
  add("a lag", (servo.damping + link.damping[0]) / servo.stiffness, kInMilliseconds);
  add("a delay", servo.delay, kInMilliseconds);
  add("dry friction", link.friction, units.force);
  add("friction", servo.load_friction, {"% of the load", 100});
  add("further friction at rest", servo.stiction, kInPercent);
  add("a dead band", servo.dead_band, link.slides ? kInMillimetres : kInMilliradians);
  add("an integral rate", servo.integral_rate, kPerSecond);
  add("a feed-forward", servo.feed_forward, kInMilliseconds);
  add("a speed limit", servo.speed_limit, units.speed);
  add("an acceleration limit", servo.acceleration_limit, units.acceleration);
  add("all its force at an error", servo.reach, units.position);
  return fmt::format("The position servo of joint \"{}\" has {}.", name, join(parts));
}

TableRow response_row(const ResidualFit& fit, const HiddenMotion& gears, size_t joint) {
  const JointResponse& response = responses_of(fit)[joint];
  const std::optional<GearSpring>& spring = gears.springs[joint];
  std::optional<Tone> peak = response.resonance(fit.period);
  if (spring) peak = Tone{spring->rate / kTwoPi, 0, 0, 0};
  const auto time = [](const char* heading, double seconds) {
    return TableCell(heading, std::round(1e5 * std::max(seconds, 0.0)) / 1e5, kInMilliseconds);
  };
  return {{"joint", fit.nominal.names[joint]},
          time("delay", response.delay),
          time("actuator lag", response.lag),
          time("velocity filter lag", response.velocity_lag),
          peak ? TableCell("resonance", peak->frequency, kInHertz) : TableCell("resonance", "none"),
          {"joint stiffness", spring ? 1 / gears.compliances[joint] : kNotANumber,
           JointUnits(fit.nominal.links[joint]).stiffness}};
}

TableRow gains_row(const NominalModel& model, const LoopTuning& tuning, size_t joint) {
  const ArmLoop& stiffest = tuning.levels.front();
  const JointLoop& loop = stiffest.joints[joint];
  const Feedback gains = loop.feedback(loop.gain_max, 1);
  return {{"joint", model.names[joint]},
          {"bandwidth", loop.bandwidth, kInRadiansPerSecond},
          {"highest gain", loop.gain_max, kPerSecond},
          {"links' share", loop.link_share, kInPercent},
          {"integral corner", gains.integral / gains.stiffness, kInRadiansPerSecond},
          {"modulus margin", tuning.findings[joint].modulus_margin, {}},
          {"backlash allowed for", stiffest.gaps[joint], JointUnits(model.links[joint]).position}};
}

Names servo_sentences(const Fit& fit) {
  const NominalModel fitted = LearnedArm(fit, Method::kRobust, fit.residual->period).fitted;
  Names sentences;
  for (size_t j = 0; j < fitted.size(); ++j)
    sentences.push_back(describe_servo(fitted.links[j], fitted.names[j]));
  return sentences;
}

}  // namespace

std::string loop_sentence(const Fit& fit) {
  if (fit.residual->nominal.has_servos()) return join(servo_sentences(fit), "\n");
  const std::span<const JointResponse> joints = responses_of(*fit.residual);
  if (joints.empty() || joints.front().is_revealed == 0)
    return "The data reveal nothing of the loop's delay, so the controller starts with soft gains "
           "unless known_delay is set.";
  Vector delays, lags;
  for (const JointResponse& joint : joints) {
    delays.push_back(joint.delay);
    lags.push_back(joint.lag);
  }
  return fmt::format("The loop has a measured delay of {} and a lag of {}.",
                     kInMilliseconds.text(quantile(delays, 0.5)),
                     kInMilliseconds.text(quantile(lags, 0.5)));
}

void add_loop(Page& page, const Fit& fit, const ServoDesign* design) {
  const ResidualFit& residual = *fit.residual;
  const std::span<const JointResponse> joints = responses_of(residual);
  if (residual.nominal.has_servos()) return page.list(servo_sentences(fit));
  if (joints.empty()) return;
  if (joints.front().is_revealed == 0) return page.paragraph(loop_sentence(fit));
  Figure figure{
      "loop", "The measured loop",
      loop_sentence(fit) +
          " The Bode plots show the measured acceleration over the commanded one, at the "
          "multisine's frequencies; a rigid joint "
          "with "
          "no delay would lie at 0 dB and 0°. Frequencies that were lost in noise are left out.",
      2, 170};
  const HiddenMotion gears(residual);
  std::vector<TableRow> rows;
  for (size_t j = 0; j < joints.size(); ++j) {
    add_bode_panels(figure, residual.nominal.names[j], joints[j], gears.springs[j],
                    residual.period);
    rows.push_back(response_row(residual, gears, j));
  }
  page.figure(figure);
  page.table(tabulate(rows));
  if (gears.is_elastic())
    page.caption("The stiffness is that of the joint elasticity, where the response shows any.");
  if (design == nullptr) return;
  const LoopTuning tuning(*design, residual, LearnedArm(fit, design->method, design->plant.period));
  for (size_t j = 0; j < joints.size(); ++j) rows[j] = gains_row(residual.nominal, tuning, j);
  page.table(tabulate(rows));
  page.caption(fmt::format(
      "The modulus margin is the least distance of the Nyquist curve from −1. The gains are the "
      "stiffest that keep a margin of {:g} on the measured response, and they are softened if the "
      "loop rings "
      "all the same. Each rotor is fed back at the bandwidth and the gain, and the links that it "
      "drives at their share of both.",
      kLeastMargin));
  if (!tuning.warning.empty()) page.paragraph("Warning: " + tuning.warning + ".");
}

}  // namespace surestep
