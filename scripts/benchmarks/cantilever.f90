! The tip-loaded cantilever for AUTO-07p. u = rotation, curvature, ux, uy, and par(1) = P L^2 / EI.

subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: c, s

  c = cos(u(1))
  s = sin(u(1))
  f = [u(2), par(1) * c, c - 1, s]
  if (ijac == 0) return
  dfdu = 0
  dfdu(:, 1) = [0d0, -par(1) * s, -s, c]
  dfdu(1, 2) = 1
  if (ijac == 2) dfdp(:, 1) = [0d0, c, 0d0, 0d0]
end subroutine

subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  implicit none
  integer, intent(in) :: ndim, icp(*), nbc, ijac
  double precision, intent(in) :: par(*), u0(ndim), u1(ndim)
  double precision, intent(out) :: fb(nbc)
  double precision, intent(inout) :: dbc(nbc, *)

  fb = [u0(1), u1(2), u0(3), u0(4)]
  if (ijac == 0) return
  dbc(:, 1:2 * ndim) = 0
  dbc(1, 1) = 1
  dbc(2, ndim + 2) = 1
  dbc(3, 3) = 1
  dbc(4, 4) = 1
  if (ijac == 2) dbc(:, 2 * ndim + 1) = 0
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t

  u = 0
  par(1) = 0
end subroutine

! The tip's displacements go out as parameters, so that no full solution has to be written.
subroutine pvls(ndim, u, par)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(in) :: u(ndim)
  double precision, intent(inout) :: par(*)
  double precision, external :: getp

  par(2) = getp('BV1', 3, u)
  par(3) = getp('BV1', 4, u)
end subroutine

! AUTO links against these two, which this problem does not need.
subroutine icnd
end subroutine

subroutine fopt
end subroutine
