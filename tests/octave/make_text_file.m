% Wrote the two files of special types beside it, under Octave 7.3: as text, and in full for comparison.
v.diagonal = diag([1.5 2 3]);
v.complex_diagonal = diag([1+2i 3-1i]);
v.wide_diagonal = 2 * eye(2, 3);
v.float_diagonal = diag(single([1+2i 3]));
v.by_columns = eye(3)(:, [2 3 1]);
v.by_rows = eye(3)([2 3 1], :);
v.range = 0:0.1:0.3;
v.falling = 5:-2:0;
v.thin = sparse([1 0 0; 0 0 2.5]);
v.complex_thin = sparse([1i 0; 2 0; 0 0]);
v.no_entries = sparse(2, 3);
v.cube = reshape(1:12, 2, 3, 2) * (1 - 0.5i);
v.integers = int16([1 2 3; 4 5 -6]);
v.float = single([1 2; 3 4]);
v.scalar = 1 - 2i;
v.found = find([1 0 1]);
v.missing = [1 NA; -Inf complex(2, NaN)];
v.like_a_header = [0 1 2; 0.5 0.25 0.125];
v.like_an_index = [1 1+2i; 2 3+4i; 3 5+6i];
for [value, name] = v
  in_full.(name) = double(full(value)) + zeros(size(value));
end
save -v7 special_types.mat -struct in_full

scale = 2;
v.a_function = @(x) scale * x;
v.cells = {'near', [1 2; 3 4]; true, {diag([5 6])}};
v.flags = true(2);
v.note = ['12'; '34'];
v.run.Hr = [1 2]; v.run.Hi = [3 4]; v.run.none = [];
v.users = struct('H', {[1 2i], [3 4i]}, 'name', {'near', 'far'});
save_header_format_string('');
save -text special_types.txt -struct v
