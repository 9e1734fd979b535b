#pragma once

namespace surestep {

// A container from its end, for a range-based loop. Clang 14 cannot compile GCC's views::reverse.
template <typename Container>
struct Backwards {
  Container& container;

  auto begin() const { return container.rbegin(); }
  auto end() const { return container.rend(); }
};

template <typename Container>
Backwards<Container> backwards(Container& container) {
  return {container};
}

}  // namespace surestep
