// Says at compile time which of Tpetra's types the library lacks.
#pragma once

#include <complex>
#include <type_traits>

namespace unke::detail {

template <class SC, class LO>
struct Supported {
  static_assert(std::is_same_v<SC, double> || std::is_same_v<SC, float> ||
                    std::is_same_v<SC, std::complex<double>> ||
                    std::is_same_v<SC, std::complex<float>>,
                "unke takes float, double and their std::complex, where Tpetra is built with them");
  static_assert(std::is_same_v<LO, int>, "unke takes int as the local ordinal");
};

} // namespace unke::detail
