#pragma once

#include <array>
#include <complex>
#include <optional>

#include "core/learning/residual_fit.h"

// What a joint's measured position does with the acceleration that it is asked for, beside what an
// ideal inertia would do in the same period.
namespace surestep {

using Complex = std::complex<double>;

inline constexpr size_t kTones = 12;
inline constexpr double kUnheard = 1e3;  // the deviation of a tone of which nothing is known

struct Tone {
  double frequency;  // Hz
  double real, imaginary, deviation;

  Complex value() const { return {real, imaginary}; }
};

// A row of ResidualFit::loop. Times are in seconds.
struct JointResponse {
  double is_revealed;   // or else the delay and the lag are unknown
  double delay, lag;    // of the small model
  double doubt;         // about their sum
  double velocity_lag;  // of the given velocity, behind the position's difference
  double position_noise;
  double flex;     // the model's inertia over the stiffness, in s², of a spring beyond the encoder
  double knocks;   // sudden changes of speed in motion, as when a motor crosses its backlash
  double scatter;  // how many times more the tones varied than the position's noise explains
  std::array<Tone, kTones> tones;

  // A tone over the small model: 1 for a rigid joint. Its deviation is scaled alike.
  Tone departure(size_t tone, double period) const;
  // The tone at which that peaks, if it clearly does.
  std::optional<Tone> resonance(double period) const;
  // Whether the controller's own predictor describes it, with this known delay.
  bool is_timed_as(double known_delay, double period) const;
};

inline std::span<const JointResponse> responses_of(const ResidualFit& fit) {
  return records_in<JointResponse>(fit.loop.values());
}

// Whether each of its joints is.
inline bool is_timed_as(const ResidualFit& fit, double known_delay, double period) {
  return std::ranges::all_of(responses_of(fit), [&](const JointResponse& response) {
    return response.is_timed_as(known_delay, period);
  });
}

// Joints are tuned apart, so that one's tones are not taken for another's.
double tone_frequency(size_t tone, size_t joint, size_t joints, double period);

// The share of a command that acts in each period from its own on, behind a delay and a lag.
Vector acting_shares(double delay, double lag, double period, size_t most);
Complex small_model(double delay, double lag, double period, double frequency);

// From the tones of each row, which it scales to a low-frequency gain of 1: the small model and the
// flex.
void identify_loop(ResidualFit& fit);

// Moves a window's motion on to the time at which its force acted. `known_delay` is the delay that
// the window has allowed for already.
void align_window(Window& window, const JointResponse& response, double known_delay);
// Likewise each of the fit's samples, unless its loop is as that delay states.
void align_samples(ResidualFit& fit, double known_delay);

}  // namespace surestep
