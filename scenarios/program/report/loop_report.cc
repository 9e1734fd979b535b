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
  const Axis frequency{"frequency (Hz)", true};
  figure.panels.push_back({joint, frequency, {"gain (dB)"}, {model_gains, gains}});
  figure.panels.push_back({joint, frequency, {"phase (°)"}, {model_phases, phases}});
}

std::string describe_servo(const Link& link, const std::string& name) {
  const JointServo& servo = link.servo;
  const char* unit = link.slides ? "m" : "rad";
  Names parts{
      fmt::format("a stiffness of {:.3g} {}", servo.stiffness, link.slides ? "N/m" : "N m/rad"),
      fmt::format("a lag of {:.3g} ms", 1e3 * (servo.damping + link.damping[0]) / servo.stiffness)};
  const auto add = [&](const char* what, double value, const std::string& its_unit) {
    if (value > 0)
      parts.push_back(
          fmt::format("{} of {:.3g}{}{}", what, value, its_unit[0] == '%' ? "" : " ", its_unit));
  };
  add("a delay", 1e3 * servo.delay, "ms");
  add("dry friction", link.friction, link.slides ? "N" : "N m");
  add("friction", 100 * servo.load_friction, "% of the load");
  add("further friction at rest", 100 * servo.stiction, "%");
  add("a dead band", 1e3 * servo.dead_band, fmt::format("m{}", unit));
  add("an integral rate", servo.integral_rate, "1/s");
  add("a feed-forward", 1e3 * servo.feed_forward, "ms");
  add("a speed limit", servo.speed_limit, fmt::format("{}/s", unit));
  add("an acceleration limit", servo.acceleration_limit, fmt::format("{}/s²", unit));
  add("all its force at an error", servo.reach, unit);
  return fmt::format("The servo of {} has {}.", name, join(parts));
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
    delays.push_back(1e3 * joint.delay);
    lags.push_back(1e3 * joint.lag);
  }
  return fmt::format("The loop has a measured delay of {:.3g} ms and a lag of {:.3g} ms.",
                     quantile(delays, 0.5), quantile(lags, 0.5));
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
          " Each panel shows the measured acceleration over the commanded one; a rigid joint with "
          "no delay would lie at 0 dB and 0°. Frequencies that were lost in noise are left out.",
      2, 170};
  const HiddenMotion gears(residual, design ? design->rounded_delay() : 0);
  std::vector<Names> rows{
      {"joint", "delay (ms)", "lag (ms)", "velocity's lag (ms)", "resonance (Hz)"}};
  for (size_t j = 0; j < joints.size(); ++j) {
    add_bode_panels(figure, residual.nominal.names[j], joints[j], gears.springs[j],
                    residual.period);
    std::optional<Tone> peak = joints[j].resonance(residual.period);
    if (gears.springs[j]) peak = Tone{gears.springs[j]->rate / kTwoPi, 0, 0, 0};
    rows.push_back({residual.nominal.names[j], short_number(1e3 * joints[j].delay),
                    short_number(1e3 * joints[j].lag),
                    fmt::format("{:.1f}", 1e3 * std::max(joints[j].velocity_lag, 0.0)),
                    peak ? short_number(peak->frequency) : "none"});
  }
  if (gears.is_elastic()) rows[0].emplace_back("gear's stiffness");
  for (size_t j = 0; gears.is_elastic() && j < joints.size(); ++j)
    rows[j + 1].push_back(gears.springs[j] ? short_number(1 / gears.compliances[j]) : "not heard");
  page.figure(figure);
  if (design == nullptr) return page.table(rows);
  const LoopTuning tuning(*design, residual, LearnedArm(fit, design->method, design->plant.period));
  page.table(rows);
  const ArmLoop& stiffest = tuning.levels.front();
  rows = {{"joint", "bandwidth (1/s)", "highest gain (1/s)", "links' share",
           "integral's corner (1/s)", "modulus margin", "backlash allowed for (rad or m)"}};
  for (size_t j = 0; j < joints.size(); ++j) {
    const JointLoop& loop = stiffest.joints[j];
    const Feedback gains = loop.feedback(loop.gain_max, 1);
    Names& row = rows.emplace_back(Names{residual.nominal.names[j]});
    for (const double value :
         {loop.bandwidth, loop.gain_max, loop.link_share, gains.integral / gains.stiffness,
          tuning.findings[j].modulus_margin, stiffest.gaps[j]})
      row.push_back(short_number(value));
  }
  page.table(rows);
  page.paragraph(fmt::format(
      "The modulus margin is the least distance of the Nyquist curve from −1. The gains are the "
      "stiffest that keep {:g} on the measured response, and they are softened if the loop rings "
      "all "
      "the same. Each rotor is fed back at the bandwidth and the gain, and the links that it "
      "drives "
      "at their share of both.",
      kLeastMargin));
  if (!tuning.warning.empty()) page.paragraph("Warning: " + tuning.warning + ".");
}

}  // namespace surestep
