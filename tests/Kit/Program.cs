Console.Error.WriteLine("usage: scripts/services up|down");
return 2;
