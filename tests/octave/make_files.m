% Wrote the two files beside it, under Octave 7.3.
H = permute(reshape(0:23, 4, 3, 2), [3 2 1]) * (1 - 0.5i) + 1i;
square = squeeze(H(1, :, 1:3));
thin = sparse(triu(square));
cells = num2cell(1:11);
users = struct('H', {square, 2 * square}, 'name', {'near', 'far'});
run.Hr = real(square); run.Hi = imag(square); run.flags = true(2); run.none = [];
save -hdf5 workspace.h5 H square thin cells users run
note = 'outdoors';
save -v4 workspace_v4.mat square thin note
