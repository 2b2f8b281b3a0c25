%% The same stream between two Erlang nodes. The sink prints its milliseconds.
-module(stream).
-export([sink/1, pump/1]).

sink([N]) ->
    register(sink, self()),
    receive {number, 1} -> ok end,
    Began = erlang:monotonic_time(millisecond),
    take(2, list_to_integer(N)),
    io:format("~w~n", [erlang:monotonic_time(millisecond) - Began]),
    halt().

take(Next, N) when Next > N -> ok;
take(Next, N) -> receive {number, Number} -> Next = Number, take(Next + 1, N) end.

pump([Node, N]) ->
    Sink = find(list_to_atom(Node)),
    monitor(process, Sink),
    give(Sink, 1, list_to_integer(N)),
    receive {'DOWN', _, _, _, _} -> halt() end.

find(Node) ->
    case rpc:call(Node, erlang, whereis, [sink]) of
        Sink when is_pid(Sink) -> Sink;
        _ -> timer:sleep(20), find(Node)
    end.

give(_, Next, N) when Next > N -> ok;
give(Sink, Next, N) -> Sink ! {number, Next}, give(Sink, Next + 1, N).
